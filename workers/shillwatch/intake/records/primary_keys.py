"""What a Kafka record's key says about the database row behind the record."""

import hashlib
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import msgspec

from shillwatch.core import values
from shillwatch.core.values import Cause, Rejected
from shillwatch.intake.json_text import parse_object
from shillwatch.intake.mapping import FIXED_FIELDS, value_at
from shillwatch.intake.records import base64_ids
from shillwatch.intake.records.kafka_record import KafkaRecord
from shillwatch.intake.records.optional_values import UNREADABLE
from shillwatch.intake.records.packed_records import joined_keys
from shillwatch.intake.records.rating_fields import PAIR, REVIEW_ID, FieldRules, RatingFields

_OWN_ID = r"_?id|uuid|pk|(?:review|rating)_?(?:id|uuid|key|no|number)|id_?(?:review|rating)"
"""Names that a table of reviews gives to its own id, and to nothing else."""
_is_own_id = re.compile(_OWN_ID, re.IGNORECASE).fullmatch
_HEADER_PREFIX = "__debezium."
_STRUCT = re.compile(rb"Struct\{([^=,]+)=([^=]+)\}")
"""A key of one column, as Kafka Connect's StringConverter writes it."""


class RowId(NamedTuple):
    key: str | None = None
    """The primary key as plain text, which equals the id in an export of the table."""
    source: str | None = None
    """The same as JSON, with its columns' names."""
    fields: dict[str, Any] = {}  # noqa: RUF012
    """The review id that the key gives, as an optional field."""


class RecordKey(NamedTuple):
    rules: FieldRules
    record: KafkaRecord
    value: Any
    """The key's columns, or else its bytes."""
    schema: Any

    def is_debeziums(self) -> bool:
        name = self.schema.get("name") if isinstance(self.schema, dict) else None
        return has_debezium_headers(self.record) or str(name).endswith(".Key")

    def columns(self) -> dict[str, Any]:
        """Those of a key that is text count only if they are plainly the review's id."""
        if isinstance(self.value, bytes) and (found := _STRUCT.fullmatch(self.value)):
            name, text = (part.decode(errors="replace") for part in found.groups())
            return {name: text} if self._is_review_id(name) else {}
        return self.value if isinstance(self.value, dict) else {}

    def names_one_row(self) -> bool:
        """Whether it is a review's primary key, for a record that does not say what it is.

        An ordinary producer may key its records by the user, the order or anything else.
        """
        names = (*self.columns(),)
        if not names or (len(names) == 1 and names in map(self.rules.paths.get, PAIR)):
            return False
        return self.is_debeziums() or (len(names) == 1 and self._is_review_id(*names))

    def _is_review_id(self, name: str) -> bool:
        paths = self.rules.paths
        is_taken = (name,) in map(paths.get, FIXED_FIELDS)
        return not is_taken and bool(_is_own_id(name) or (name,) == paths.get(REVIEW_ID))

    def row_id(self, row: RatingFields) -> RowId:
        key = self.value
        if type(key) is dict and len(key) == 1 and self.rules.is_id_the_review:
            number, document = key.get("id"), row.document
            # The usual key, which needs none of the rules below.
            if type(number) is int and type(document) is dict and REVIEW_ID not in document:
                return RowId(f"{number}", f'{{"id":{number}}}', {REVIEW_ID: number})
        key = self._primary_key(row)
        if not key:
            return RowId()
        source = _as_json(key)
        plain = source if isinstance(key, dict) and len(key) > 1 else self._plain(key, row)
        if isinstance(self.value, bytes) and (columns := self.columns()):
            (plain,), key = columns.values(), columns
        if REVIEW_ID in self.rules.doubted_ids and not self.schema:
            base64_ids.refuse_number(plain, REVIEW_ID)
        text = source
        with suppress(Rejected):
            text = values.parse_id(plain, REVIEW_ID)
        return RowId(text, source, self._review_id(key, plain, row))

    def _primary_key(self, row: RatingFields) -> Any:
        """The record's key, or else the row's `id` column: a dict of columns, bytes or None."""
        key, paths = self.value, self.rules.paths
        if isinstance(key, dict) and len(key) == 1 and (*key,) in map(paths.get, PAIR):
            key = None  # A user or an item has many rows.
        if not isinstance(key, dict):
            if (own := value_at(row.document, ("id",))) is not None:
                key = {"id": own}
            elif isinstance(key, bytes):
                key = None if self._is_user_or_item(key, row) else key
        return key

    def _is_user_or_item(self, key: bytes, row: RatingFields) -> bool:
        if found := _STRUCT.fullmatch(key):
            return (found[1].decode(errors="replace"),) in map(self.rules.paths.get, PAIR)
        return key.decode(errors="replace").strip('"') in (str(row.value(f)) for f in PAIR)

    def _plain(self, key: Any, row: RatingFields, path: tuple[str, ...] = ()) -> Any:
        """The value in a key of one column, or at `path`."""
        if isinstance(key, bytes):
            return key.decode(errors="surrogateescape").strip('"')
        schema = self.schema if key is self.value else row.connect_schema
        try:
            value = RatingFields(self.rules, key, schema).value(REVIEW_ID, path or (*key,))
            if isinstance(value, str) and value.startswith('{"$'):  # MongoDB's, as JSON.
                wrapped = {REVIEW_ID: parse_object(value.encode(errors="replace"))}
                value = RatingFields(self.rules, wrapped).value(REVIEW_ID, (REVIEW_ID,))
        except Rejected:
            return UNREADABLE
        return value

    def _review_id(self, key: Any, plain: Any, row: RatingFields) -> dict[str, Any]:
        """Empty if the table keeps review ids in another column: the two would get mixed."""
        path = self.rules.paths.get(REVIEW_ID, (REVIEW_ID,))
        if isinstance(key, dict) and path[0] in key:
            is_whole = len(key) == len(path) == 1
            return {REVIEW_ID: plain if is_whole else self._plain(key, row, path)}
        has_column = isinstance(row.document, dict) and REVIEW_ID in row.document
        if path != (REVIEW_ID,) or (has_column and REVIEW_ID in self.rules.paths):
            return {}
        return {REVIEW_ID: plain}


class RowKeyFilter:
    """Picks out the records whose key may name a row, without decoding the keys."""

    def __init__(self, rules: FieldRules) -> None:
        own = re.escape(rules.paths.get(REVIEW_ID, (REVIEW_ID,))[0])
        self._start = re.compile(
            rf'\s*(?:\{{\s*"|Struct\{{)(schema|{own}|{_OWN_ID})["=]'.encode(), re.IGNORECASE
        ).match

    def passes(self, record: KafkaRecord) -> bool:
        key = record.key
        if not key or (b"{" not in key and key[0]):
            return False
        if not key[0] or has_debezium_headers(record):
            return True
        found = self._start(key)
        return found is not None and _may_repeat(found[1], record.value or b"")

    def of(self, records: Sequence[KafkaRecord]) -> list[int]:
        """The places of the records that pass, among those whose value is plain JSON."""
        if b"{" not in joined_keys(records):
            return []
        keys = [key for record in records if (key := record.key)]
        # A batch has few kinds of key and header, so most are ruled out as a whole.
        headers = {name for record in records if record.headers for name, _ in record.headers}
        if not any(name.startswith(_HEADER_PREFIX) for name in headers):
            starts = map(self._start, {key.partition(b":")[0] for key in keys})
            names = {found[1] for found in starts if found}
            rows = b"".join([record.value or b"" for record in records]) if names else b""
            if not any(_may_repeat(name, rows) for name in names):
                return []
        return [at for at, record in enumerate(records) if self.passes(record)]


def _may_repeat(column: bytes, row: bytes) -> bool:
    """A row repeats its key's column. A key with a schema does not start with that column."""
    return column == b"schema" or b'"%s"' % column in row


def has_debezium_headers(record: KafkaRecord) -> bool:
    """Recent releases of Debezium put these on every record."""
    headers = record.headers
    return bool(headers) and any(name.startswith(_HEADER_PREFIX) for name, _ in headers)


def _as_json(key: Any) -> str:
    """Or a hash of that, if it is too long for an id."""
    try:
        text = msgspec.json.encode(key, order="sorted").decode()
    except ValueError:
        raise Rejected(Cause.BAD_ID, "the row's key is not valid Unicode") from None
    too_long = len(text) > values.MAX_ID_LENGTH
    return hashlib.sha256(text.encode()).hexdigest() if too_long else text
