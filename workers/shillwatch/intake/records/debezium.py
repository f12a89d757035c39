"""Debezium's change events become ratings and deletes."""

import hashlib
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import msgspec

from shillwatch.core import values
from shillwatch.core.values import Cause, Rejected
from shillwatch.intake.json_text import parse_object
from shillwatch.intake.mapping import value_at
from shillwatch.intake.records.optional_values import UNREADABLE
from shillwatch.intake.records.rating_fields import Change, FieldRules, RatingFields
from shillwatch.intake.records.typed_values import schema_at

_PAIR = ("user_id", "item_id")
_REVIEW_ID = "review_id"


def without_wrapper(document: Any) -> tuple[Any, Any]:
    """The payload and the schema, if Kafka Connect wrapped them together."""
    if isinstance(document, dict) and "payload" in document:
        schema = document.get("schema", "")
        is_connect = schema is None or (isinstance(schema, dict) and "type" in schema)
        if is_connect or is_envelope(document["payload"]):
            return document["payload"], schema or None
    return document, None


def is_envelope(document: Any) -> bool:
    if not isinstance(document, dict) or not isinstance(document.get("op"), str):
        return False
    if document["op"] in ("m", "t"):  # A message and a truncate have no rows.
        return "source" in document
    return "after" in document or "before" in document


def is_flattened(document: dict[str, Any]) -> bool:
    """Whether this is a row that Debezium's ExtractNewRecordState took out of its envelope."""
    return "__deleted" in document or "__op" in document


def row_rules(rules: FieldRules) -> FieldRules:
    """Paths count from the row, whether or not they were written with `payload.after.`."""
    paths = dict(rules.paths)
    for prefix in ("payload", "after"):
        paths = {f: p[1:] if p[0] == prefix and p[1:] else p for f, p in paths.items()}
    return replace(rules, paths=paths)


@dataclass(frozen=True)
class ChangeEvent:
    """The changes in one record. `key` is its decoded key, or else the key's bytes."""

    rules: FieldRules
    key: Any
    key_schema: Any

    def of_tombstone(self) -> list[Change]:
        """A delete by key: compaction may have removed the delete event that came before it."""
        if not isinstance(self.key, dict) or not self._primary_key(None):
            return []
        return [self._delete(RatingFields(self.rules, None), None)]

    def of_flattened(self, document: dict[str, Any], schema: Any) -> list[Change]:
        deleted = values.parse_flag(document.get("__deleted"), "__deleted")
        operation = "d" if deleted else document.get("__op") or "u"
        row = RatingFields(self.rules, document, schema, typed=True)
        time = _first_time(document.get("__source_ts_ms"), document.get("__ts_ms"))
        before = row if operation == "d" else RatingFields(self.rules, None)
        return self._changes(operation, before, row, time)

    def of_envelope(self, envelope: dict[str, Any], schema: Any) -> list[Change]:
        before, after = (
            self._side(envelope, schema, "before"),
            self._side(envelope, schema, "after"),
        )
        time = _first_time(value_at(envelope, ("source", "ts_ms")), envelope.get("ts_ms"))
        return self._changes(envelope["op"], before, after, time)

    def _side(self, envelope: dict[str, Any], schema: Any, side: str) -> RatingFields:
        row = envelope.get(side)
        if isinstance(row, str):  # MongoDB's rows come as JSON inside a string.
            row = parse_object(row.encode(errors="replace"))
        return RatingFields(self.rules, row, schema and schema_at(schema, (side,)), typed=True)

    def _changes(
        self, operation: object, before: RatingFields, after: RatingFields, time: float | None
    ) -> list[Change]:
        if operation == "m":  # A logical message, about no row.
            return []
        if operation == "d":
            return [self._delete(before, time)]
        if operation not in ("c", "r", "u"):
            name = "a truncate" if operation == "t" else f"the operation {values.show(operation)}"
            raise Rejected(Cause.BAD_FIELD, f"{name} is not applied: delete the rows one by one")
        key = self._primary_key(after)
        row_key = _as_text(key)
        if (
            operation == "u"
            and after.value("rating") is None
            and before.value("rating") is not None
        ):
            return [self._delete(before, time)]  # The rating was taken back, and the row stays.
        new = after.change(time, row_key, self._review_id_in(key, after))
        if operation != "u":
            return [new]
        new = new._replace(event_id=None)  # The row keeps it, so the edit would seem a retry.
        old = self._full_delete(before, time)
        if old is None:
            return [new]
        if (old.user_id, old.item_id) != (new.user_id, new.item_id):
            return [old._replace(row_key=row_key, fields=self._deleted_review(key, before)), new]
        # The latest time wins, so an edit may not be older than what it replaces.
        return [new._replace(time=max(new.time, old.time)) if new.time and old.time else new]

    def _delete(self, before: RatingFields, time: float | None) -> Change:
        key = self._primary_key(before)
        row_key, fields = _as_text(key), self._deleted_review(key, before)
        if delete := self._full_delete(before, time, trust_zero=row_key is None):
            return delete._replace(row_key=row_key, fields=fields)
        if row_key is None:
            raise Rejected(
                Cause.MISSING_FIELD,
                "the delete has neither user and item nor a key: use REPLICA IDENTITY FULL",
            )
        return Change("", "", self.rules.scale.low, time, True, None, row_key, fields)

    def _deleted_review(self, key: Any, before: RatingFields) -> dict[str, Any]:
        """A delete's only optional field is the review id. Its columns may be filled with zeros."""
        own = before.optional_values().get(_REVIEW_ID)
        return self._review_id_in(key, before) if own in (None, "", 0) else {_REVIEW_ID: own}

    def _review_id_in(self, key: Any, row: RatingFields) -> dict[str, Any]:
        """The review id that the primary key gives, as an optional field.

        It gives none if the table keeps review ids in another column: the two would get mixed.
        """
        if not key:
            return {}
        path = self.rules.paths.get(_REVIEW_ID, (_REVIEW_ID,))
        if not isinstance(key, dict) or path[0] not in key:
            is_mapped = path != (_REVIEW_ID,)
            has_column = isinstance(row.document, dict) and _REVIEW_ID in row.document
            if is_mapped or (has_column and _REVIEW_ID in self.rules.paths):
                return {}
            if not isinstance(key, dict):
                return {_REVIEW_ID: key.decode(errors="surrogateescape").strip('"')}
            if len(key) > 1:
                return {_REVIEW_ID: _as_text(key)}
            path = (*key,)
        if type(key[path[0]]) is int and len(path) == 1:  # The usual key needs no unwrapping.
            return {_REVIEW_ID: key[path[0]]}
        schema = self.key_schema if key is self.key else row.connect_schema
        try:
            value = RatingFields(self.rules, key, schema).value(_REVIEW_ID, path)
            if isinstance(value, str) and value.startswith('{"$'):  # MongoDB's, as JSON.
                value = parse_object(value.encode(errors="replace"))
        except Rejected:
            value = UNREADABLE
        return {_REVIEW_ID: value}

    def _full_delete(
        self, before: RatingFields, time: float | None, trust_zero: bool = False
    ) -> Change | None:
        """The delete of what a row held, if the event tells that much.

        Where PostgreSQL logs only the key, Debezium fills the other columns with 0 or ''.
        The delete has the row's own time, so that it undoes this rating and no later one.
        """
        try:
            user, item = (before.id(field) for field in _PAIR)
        except Rejected:
            return None
        own = None
        with suppress(Rejected):
            own = before.time()
        if "0" in (user, item) and not trust_zero:
            return None
        return Change(user, item, self.rules.scale.low, own or time, True)

    def _primary_key(self, row: RatingFields | None) -> Any:
        """The record's key, or else the row's `id` column: a dict of columns, bytes or None."""
        key = self.key
        if isinstance(key, dict) and len(key) == 1 and (*key,) in map(self.rules.paths.get, _PAIR):
            key = None  # A user or an item has many rows.
        if not isinstance(key, dict) and row is not None:
            if (own := value_at(row.document, ("id",))) is not None:
                key = {"id": own}
            elif isinstance(key, bytes):
                text = key.decode(errors="replace").strip('"')
                key = None if text in (str(row.value(field)) for field in _PAIR) else key
        return key


def _as_text(key: Any) -> str | None:
    """A primary key as JSON, or as a hash of that if it is too long for an id."""
    if not key:
        return None
    try:
        text = msgspec.json.encode(key, order="sorted").decode()
    except ValueError:
        raise Rejected(Cause.BAD_ID, "the row's key is not valid Unicode") from None
    too_long = len(text) > values.MAX_ID_LENGTH
    return hashlib.sha256(text.encode()).hexdigest() if too_long else text


def _first_time(*milliseconds: object) -> float | None:
    """When the database made the change, or else when Debezium saw it."""
    for value in milliseconds:
        if isinstance(value, int) and 0 < value < 1000 * values.LATEST_TIME:
            return value / 1000
    return None
