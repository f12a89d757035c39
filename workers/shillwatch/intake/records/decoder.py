"""Kafka records become columns of checked ratings. Pure: no I/O and no clock."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any

import numpy as np

from shillwatch.core.changes.flags import DELETED
from shillwatch.core.fields import STATUS, Value, optional_fields
from shillwatch.core.labels import Label
from shillwatch.core.personal.privacy import Digests, Privacy
from shillwatch.core.values import LATEST_TIME, Cause, Rejected
from shillwatch.intake.mapping import field_paths
from shillwatch.intake.records.forms import Form, RecordReader
from shillwatch.intake.records.kafka_record import KafkaRecord, time_of
from shillwatch.intake.records.labels import decode_label
from shillwatch.intake.records.optional_values import check_columns
from shillwatch.intake.records.packed_records import offsets_of, timestamps_of
from shillwatch.intake.records.plain_json import PlainReader
from shillwatch.intake.records.rating_fields import Change, FieldRules
from shillwatch.intake.records.redaction import Redactor
from shillwatch.intake.records.schema_ids import SchemaId
from shillwatch.intake.records.schemas import Schema, Schemas
from shillwatch.intake.records.wanted_schemas import doubtful_schemas, missing_schemas
from shillwatch.intake.status import Published
from shillwatch_models.core.arrays import Counts, Floats, Mask
from shillwatch_models.core.scale import Scale

__all__ = ["Decoded", "KafkaRecord", "Label", "RatingDecoder", "decode_label"]

MAX_AHEAD = 86_400.0
"""Seconds that a rating's time may lead its record's: local times without a zone lead by 14 h."""
_ROW_IDS = ("user_id", "item_id", "review_id")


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
    changed: Floats
    """When the database made the change, or else the record's time. A row without a time has it."""
    flags: Counts
    event_ids: list[str | None]
    row_keys: list[str | None]
    """A database row's primary key as plain text. A later row with the same key replaces it."""
    source_rows: list[str | None]
    """That key as JSON, with its columns' names."""
    record_time: Floats
    rejected: list[tuple[KafkaRecord, Rejected]]
    skipped: int
    """How many records were about no row: Debezium's messages, tombstones without a row key."""
    fields: dict[str, list[Value]]
    """The optional fields that any row has, by name. A row without a value has None."""
    unreadable: Counter[str] = field(default_factory=Counter)
    """Per optional field, how many values were dropped. Their ratings were kept."""
    digests: Digests = field(default_factory=dict)
    """In place of the personal fields, whose values go no further."""
    ignored: Counter[str] = field(default_factory=Counter)
    """Per personal field, how many values were passed over, since no setting asks for them."""
    lost_deletes: int = 0
    """How many tombstones had a key that does not plainly name a review."""

    @property
    def deleted(self) -> Mask:
        return np.asarray(self.flags & DELETED != 0)

    def __len__(self) -> int:
        return len(self.offset)


class RatingDecoder:
    """Reads JSON, Debezium's change events, and the schema registry's formats, in any mix."""

    def __init__(
        self,
        scale: Scale,
        *,
        mapping: Mapping[str, str] | None = None,
        max_ahead: float = MAX_AHEAD,
        decimal_scale: int | None = None,
        decimal_ids: Collection[str] = (),
        published: Collection[str] = (),
        privacy: Privacy | None = None,
    ) -> None:
        """`mapping` gives a field's dotted path, where that is not the field's own name.

        `decimal_scale` is for ratings in base64 that come without a schema, and `decimal_ids` names
        the ids that come so. With `published`, any other status withdraws a rating. Without
        `privacy`, the personal fields are ignored.
        """
        paths = field_paths(mapping or {})
        statuses = Published(published) if published and STATUS.name in paths else None
        if not statuses:
            paths.pop(STATUS.name, None)
        self._rules = FieldRules(
            paths,
            scale,
            decimal_scale,
            optional_fields(),
            statuses,
            frozenset(decimal_ids) - {"none"},
        )
        self.doubted_ids = frozenset(() if "none" in decimal_ids else _ROW_IDS) - {*decimal_ids}
        """The ids that may be numbers in base64, for all that the settings say."""
        self._max_ahead = max_ahead
        self._privacy = privacy or Privacy()
        self._plain = PlainReader(paths, statuses)
        self._schemas = Schemas()
        self.reader = RecordReader(self._rules, self._schemas, self.doubted_ids)
        self.redact = Redactor(paths, self._privacy, self._schemas.read_value).redact

    def missing_schemas(self, records: Sequence[KafkaRecord]) -> set[SchemaId]:
        """The ids to fetch and add before these records are decoded."""
        return missing_schemas(self._schemas, records)

    def doubtful_schemas(self, records: Sequence[KafkaRecord]) -> list[SchemaId]:
        """The ids to try after those, the likeliest first. Each may be a plain number's bytes."""
        return doubtful_schemas(self._schemas, records)

    def add_schema(self, schema_id: SchemaId, schema: Schema) -> None:
        self._schemas.add(schema_id, schema)

    def decode(self, records: Sequence[KafkaRecord]) -> Decoded:
        """Never raises, and gives a record the same rows whatever batch it is in."""
        count, scale = len(records), self._rules.scale
        users, items, events, rating, time, plain, fields = self._plain.read(records)
        record_time = timestamps_of(records) / 1000
        time = np.where(np.isnan(time), record_time, time)
        plain &= (rating >= scale.low) & (rating <= scale.high)
        plain &= (np.minimum(time, record_time) >= 0) & (
            np.maximum(time, record_time) < LATEST_TIME
        )
        plain &= time <= record_time + self._max_ahead
        plain[self.reader.row_keys.of(records)] = False
        plain &= not self._rules.decimal_ids
        decoded = Decoded(
            offset=offsets_of(records),
            user_ids=users,
            item_ids=items,
            rating=rating,
            time=time,
            changed=record_time,
            flags=np.zeros(count, np.int64),
            event_ids=events,
            row_keys=[None] * count,
            source_rows=[None] * count,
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
        declared = {**self._rules.optional, STATUS.name: STATUS}
        return replace(decoded, **check_columns(declared, decoded.fields, self._privacy)._asdict())

    def _with_odd_records(
        self, first: Decoded, records: Sequence[KafkaRecord], plain: Mask
    ) -> Decoded:
        """Replace each row that is not plain by what its record holds: none, one or two."""
        counts = np.ones(len(records), np.int64)
        changes: list[Change] = []
        rejected, lost_deletes = [], 0
        for at in np.flatnonzero(~plain).tolist():
            record = records[at]
            try:
                opened = self.reader.open(record)
                found = self.reader.changes(record, opened)
                for change in found:
                    self._set_times(change, record)
                if opened.form is Form.TOMBSTONE:
                    lost_deletes += not any(delete.row_key or delete.user_id for delete in found)
            except Rejected as why:
                found = []
                rejected.append((record, Rejected(why.cause, why.detail)))  # Without its traceback.
            counts[at] = len(found)
            changes += found
        source = np.repeat(np.arange(len(records)), counts)
        odd = np.flatnonzero(~plain[source])

        def merged(column: Any, field: str) -> Any:
            found = list(map(attrgetter(field), changes))
            if len(odd) == len(source):  # As on a topic of change events.
                return found if isinstance(column, list) else np.array(found, column.dtype)
            rows = np.asarray(column, object if isinstance(column, list) else None)[source]
            rows[odd] = np.array(found, rows.dtype)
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
            changed=merged(first.changed, "changed"),
            flags=merged(first.flags, "flags"),
            event_ids=merged(first.event_ids, "event_id"),
            row_keys=merged(first.row_keys, "row_key"),
            source_rows=merged(first.source_rows, "source_row"),
            record_time=np.where(
                (record_time >= 0) & (record_time < LATEST_TIME), record_time, time
            ),
            rejected=rejected,
            skipped=int(np.count_nonzero(counts == 0)) - len(rejected),
            fields={name: merged_field(name) for name in sorted(names)},
            lost_deletes=lost_deletes,
        )

    def _set_times(self, change: Change, record: KafkaRecord) -> None:
        sent = time_of(record)
        if change.time is None:
            change.time = sent if change.changed is None else change.changed
        if change.time is None:
            raise Rejected(Cause.MISSING_FIELD, "neither the rating nor its record has a time")
        if sent is None:
            change.changed = change.changed or change.time
            return
        if change.time > sent + self._max_ahead:
            raise Rejected(
                Cause.FUTURE_TIME,
                f"timestamp is {change.time - sent:,.0f} seconds ahead of the record's own time; "
                f"the limit is {self._max_ahead:,.0f}",
            )
        if change.changed is None or change.changed > sent + self._max_ahead:
            change.changed = sent
