"""Tells the form of one record, and reads it by that form's rules."""

from contextlib import suppress
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

from shillwatch.core.values import Cause, Rejected
from shillwatch.intake.records import debezium
from shillwatch.intake.records.kafka_record import KafkaRecord
from shillwatch.intake.records.primary_keys import RecordKey, RowKeyFilter, has_debezium_headers
from shillwatch.intake.records.rating_fields import Change, FieldRules, RatingFields
from shillwatch.intake.records.schemas import Schemas, schema_id_of


class Form(Enum):
    PLAIN = auto()
    ENVELOPE = auto()
    FLATTENED = auto()
    """A database row, known by Debezium's added fields or by its key."""
    TOMBSTONE = auto()


class Opened(NamedTuple):
    form: Form
    document: Any
    schema: Any = None
    is_wrapped: bool = False


class RecordReader:
    def __init__(self, rules: FieldRules, schemas: Schemas) -> None:
        self._rules = rules
        self._row_rules = replace(rules, paths=debezium.row_paths(rules.paths))
        self._schemas = schemas
        self.row_keys = RowKeyFilter(self._row_rules)

    def open(self, record: KafkaRecord) -> Opened:
        """A record's form and contents. Raises `Rejected` if it has none of the forms."""
        if record.value is None:
            return Opened(Form.TOMBSTONE, None)
        outer = self._schemas.read(record.value)
        document, schema = debezium.without_wrapper(outer)
        # ExtractNewRecordState's tombstone is a null with a schema, which JSON spells as `null`.
        if document is None and (
            outer is not None or has_debezium_headers(record) or self._key(record).columns()
        ):
            return Opened(Form.TOMBSTONE, None)
        if not isinstance(document, dict):
            raise Rejected(Cause.NOT_JSON, "the record is not an object with fields")
        if debezium.is_envelope(document):
            return Opened(Form.ENVELOPE, document, schema)
        is_row = debezium.is_flattened(document) or self._is_keyed_row(record, document)
        return Opened(
            Form.FLATTENED if is_row else Form.PLAIN, document, schema, document is not outer
        )

    def _is_keyed_row(self, record: KafkaRecord, document: dict[str, Any]) -> bool:
        if not self.row_keys.passes(record):
            return False
        key = self._key(record)
        repeats_key = all(str(document.get(name)) == str(v) for name, v in key.columns().items())
        return repeats_key and key.names_one_row()

    def changes(self, record: KafkaRecord, opened: Opened) -> list[Change]:
        form, document, schema, is_wrapped = opened
        if form is Form.PLAIN:
            rules = self._row_rules if is_wrapped else self._rules
            typed = is_wrapped or schema_id_of(record.value) is not None
            return [RatingFields(rules, document, schema, typed).change()]
        event = debezium.ChangeEvent(self._row_rules, self._key(record))
        if form is Form.ENVELOPE:
            return event.of_envelope(document, schema)
        return event.of_flattened(document, schema) if document else event.of_tombstone()

    def _key(self, record: KafkaRecord) -> RecordKey:
        key: Any = record.key
        schema = None
        # Beside a plain value, a key's schema is not fetched, so it may not be used either.
        if key and (key[0] or not record.value or not record.value[0]):
            with suppress(Rejected):  # Any bytes may be a key.
                decoded, schema = debezium.without_wrapper(self._schemas.read(key))
                key = decoded if isinstance(decoded, dict | None) else key
        return RecordKey(self._row_rules, record, key, schema)
