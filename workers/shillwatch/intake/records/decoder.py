"""Kafka records become columns of checked ratings. Pure: no I/O and no clock."""

from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from shillwatch.core.fields import Value, optional_fields
from shillwatch.core.labels import Label
from shillwatch.core.values import LATEST_TIME, Cause, Rejected
from shillwatch.intake.mapping import field_paths
from shillwatch.intake.records import debezium
from shillwatch.intake.records.kafka_record import KafkaRecord, time_of
from shillwatch.intake.records.labels import decode_label
from shillwatch.intake.records.optional_values import check_columns
from shillwatch.intake.records.plain_json import PlainReader
from shillwatch.intake.records.rating_fields import Change, FieldRules, RatingFields
from shillwatch.intake.records.schemas import Schema, Schemas, schema_id_of
from shillwatch_models.core.arrays import Counts, Floats, Mask
from shillwatch_models.core.scale import Scale

__all__ = ["Decoded", "KafkaRecord", "Label", "RatingDecoder", "decode_label"]

MAX_AHEAD = 86_400.0
"""Seconds that a rating's time may lead its record's: local times without a zone lead by 14 h."""


@dataclass(frozen=True)
class Decoded:
    """One row per rating or delete, in the order of the records.

    An update that moves a rating to another user or item gives two rows with one offset: the
    delete, and then the rating. Every record is in `offset`, in `rejected` or in `skipped`.
    """

    offset: Counts
    user_ids: list[str]
    """Empty, like the item's id, in a delete that has only a row key."""
    item_ids: list[str]
    rating: Floats
    """On the platform's scale. A delete carries the scale's lowest, which means nothing."""
    time: Floats
    deleted: Mask
    event_ids: list[str | None]
    row_keys: list[str | None]
    """The primary key of a change event's row. A later row with the same key replaces it."""
    record_time: Floats
    rejected: list[tuple[KafkaRecord, Rejected]]
    skipped: int
    """How many records were about no row: Debezium's messages, tombstones without a row key."""
    fields: dict[str, list[Value]]
    """The optional fields that any row has, by name. A row without a value has None."""
    unreadable: Counter[str] = field(default_factory=Counter)
    """Per optional field, how many values were dropped. Their ratings were kept."""

    def __len__(self) -> int:
        return len(self.offset)


class RatingDecoder:
    """Reads JSON, Debezium's change events, and Confluent-framed Avro and JSON, in any mix."""

    def __init__(
        self,
        scale: Scale,
        *,
        mapping: Mapping[str, str] | None = None,
        max_ahead: float = MAX_AHEAD,
        decimal_scale: int | None = None,
    ) -> None:
        """`mapping` gives a field's dotted path, where that is not the field's own name.

        `decimal_scale` is for ratings in base64 that come without a schema.
        """
        self._rules = FieldRules(
            field_paths(mapping or {}), scale, decimal_scale, optional_fields()
        )
        self._row_rules = debezium.row_rules(self._rules)
        self._max_ahead = max_ahead
        self._plain = PlainReader(self._rules.paths)
        self._schemas = Schemas()

    def missing_schemas(self, records: Sequence[KafkaRecord]) -> set[int]:
        """The ids to fetch and add before these records are decoded."""
        framed = [record for record in records if not record.value or not record.value[0]]
        ids = {schema_id_of(data) for record in framed for data in (record.key, record.value)}
        return {schema_id for schema_id in ids if schema_id and schema_id not in self._schemas}

    def add_schema(self, schema_id: int, schema: Schema) -> None:
        self._schemas.add(schema_id, schema)

    def decode(self, records: Sequence[KafkaRecord]) -> Decoded:
        """Never raises, and gives a record the same rows whatever batch it is in."""
        count, scale = len(records), self._rules.scale
        users, items, events, rating, time, plain, fields = self._plain.read(records)
        record_time = np.fromiter([record.timestamp for record in records], float, count) / 1000
        time = np.where(np.isnan(time), record_time, time)
        plain &= (rating >= scale.low) & (rating <= scale.high)
        plain &= (np.minimum(time, record_time) >= 0) & (
            np.maximum(time, record_time) < LATEST_TIME
        )
        plain &= time <= record_time + self._max_ahead
        decoded = Decoded(
            offset=np.fromiter([record.offset for record in records], np.int64, count),
            user_ids=users,
            item_ids=items,
            rating=rating,
            time=time,
            deleted=np.zeros(count, bool),
            event_ids=events,
            row_keys=[None] * count,
            record_time=record_time,
            rejected=[],
            skipped=0,
            fields=fields,
        )
        if not plain.all():
            decoded = self._with_odd_records(decoded, records, plain)
        if not decoded.fields:
            return decoded
        self._plain.expect(decoded.fields)
        fields, unreadable = check_columns(self._rules.optional, decoded.fields)
        return replace(decoded, fields=fields, unreadable=unreadable)

    def _with_odd_records(
        self, first: Decoded, records: Sequence[KafkaRecord], plain: Mask
    ) -> Decoded:
        """Replace each row that is not plain by what its record holds: none, one or two."""
        counts = np.ones(len(records), np.int64)
        changes: list[Change] = []
        rejected = []
        for at in np.flatnonzero(~plain).tolist():
            record = records[at]
            try:
                found = [self._timed(change, record) for change in self._changes(record)]
            except Rejected as why:
                found = []
                rejected.append((record, Rejected(why.cause, why.detail)))  # Without its traceback.
            counts[at] = len(found)
            changes += found
        source = np.repeat(np.arange(len(records)), counts)
        odd = np.flatnonzero(~plain[source])

        def merged(column: Any, field: str) -> Any:
            rows = np.asarray(column, object if isinstance(column, list) else None)[source]
            rows[odd] = np.array([getattr(change, field) for change in changes], rows.dtype)
            return rows.tolist() if isinstance(column, list) else rows

        def merged_field(name: str) -> list[Any]:
            column = first.fields.get(name) or [None] * len(records)
            rows = [column[at] for at in source.tolist()]
            for at, change in zip(odd.tolist(), changes, strict=True):
                rows[at] = change.fields.get(name)
            return rows

        names = set(first.fields).union(*(change.fields for change in changes))
        time, record_time = merged(first.time, "time"), first.record_time[source]
        return Decoded(
            offset=first.offset[source],
            user_ids=merged(first.user_ids, "user_id"),
            item_ids=merged(first.item_ids, "item_id"),
            rating=merged(first.rating, "rating"),
            time=time,
            deleted=merged(first.deleted, "deleted"),
            event_ids=merged(first.event_ids, "event_id"),
            row_keys=merged(first.row_keys, "row_key"),
            record_time=np.where(
                (record_time >= 0) & (record_time < LATEST_TIME), record_time, time
            ),
            rejected=rejected,
            skipped=int(np.count_nonzero(counts == 0)) - len(rejected),
            fields={name: merged_field(name) for name in sorted(names)},
        )

    def _changes(self, record: KafkaRecord) -> list[Change]:
        if record.value is None:
            return self._change_event(record).of_tombstone()
        outer = self._schemas.read(record.value)
        document, schema = debezium.without_wrapper(outer)
        if document is None and outer is not None:
            return self._change_event(record).of_tombstone()
        if not isinstance(document, dict):
            raise Rejected(Cause.NOT_JSON, "the record is not an object with fields")
        if debezium.is_envelope(document):
            return self._change_event(record).of_envelope(document, schema)
        if debezium.is_flattened(document):
            return self._change_event(record).of_flattened(document, schema)
        rules = self._rules if document is outer else self._row_rules
        typed = document is not outer or schema_id_of(record.value) is not None
        return [RatingFields(rules, document, schema, typed).change()]

    def _change_event(self, record: KafkaRecord) -> debezium.ChangeEvent:
        key: Any = record.key
        schema = None
        # Beside a plain value, a key's schema is not fetched, so it may not be used either.
        if key and (key[0] or not record.value or not record.value[0]):
            with suppress(Rejected):  # Any bytes may be a key.
                decoded, schema = debezium.without_wrapper(self._schemas.read(key))
                key = decoded if isinstance(decoded, dict | None) else key
        return debezium.ChangeEvent(self._row_rules, key, schema)

    def _timed(self, change: Change, record: KafkaRecord) -> Change:
        own = time_of(record)
        if change.time is None:
            if own is None:
                raise Rejected(Cause.MISSING_FIELD, "neither the rating nor its record has a time")
            return change._replace(time=own)
        if own is not None and change.time > own + self._max_ahead:
            raise Rejected(
                Cause.FUTURE_TIME,
                f"timestamp is {change.time - own:,.0f} seconds ahead of the record's own time; "
                f"the limit is {self._max_ahead:,.0f}",
            )
        return change
