"""Kafka records become columns of checked ratings. Pure: no I/O and no clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import compress, repeat
from operator import sub
from typing import Annotated, Any

import msgspec
import numpy as np

from shillwatch.intake import fields
from shillwatch.intake.fields import Cause, Rejected
from shillwatch.intake.json_text import MAX_NESTING, check_limits, parse_object
from shillwatch.intake.kafka_record import KafkaRecord, time_of
from shillwatch.intake.labels import Label, decode_label
from shillwatch_models.arrays import Counts, Floats, Mask
from shillwatch_models.scale import Scale

__all__ = ["Decoded", "KafkaRecord", "Label", "RatingDecoder", "decode_label"]

MAX_AHEAD = 86_400.0
"""Seconds that a rating's time may lead its record's: local times without a zone lead by 14 h."""


@dataclass(frozen=True)
class Decoded:
    """One row per rating or delete, in the order of the records."""

    offset: Counts
    user_ids: list[str]
    item_ids: list[str]
    rating: Floats
    """On the platform's scale. A delete carries the scale's lowest, which means nothing."""
    time: Floats
    deleted: Mask
    event_ids: list[str | None]
    record_time: Floats
    rejected: list[tuple[KafkaRecord, Rejected]]

    def __len__(self) -> int:
        return len(self.offset)


_Text = Annotated[str, msgspec.Meta(min_length=1, max_length=fields.MAX_ID_LENGTH)]


class _Plain(msgspec.Struct, gc=False):
    user_id: _Text | int
    item_id: _Text | int
    rating: float
    timestamp: float | datetime | None = None
    event_id: _Text | None = None
    deleted: bool = False


_ODD = _Plain("?", "?", np.nan)
_decode_plain = msgspec.json.Decoder(_Plain).decode


def _seconds(times: list[Any]) -> Floats:
    first = times[0] if times else None
    try:
        if isinstance(first, datetime):
            epoch = datetime(1970, 1, 1, tzinfo=first.tzinfo and UTC)
            since = map(timedelta.total_seconds, map(sub, times, repeat(epoch)))
            return np.fromiter(since, float, len(times))
        return fields.epoch_seconds(np.array(times, float))
    except TypeError:
        return np.array([np.nan if t is None else fields.parse_moment(t, "") for t in times])


class RatingDecoder:
    def __init__(self, scale: Scale, *, max_ahead: float = MAX_AHEAD) -> None:
        self._scale = scale
        self._max_ahead = max_ahead

    def decode(self, records: Sequence[KafkaRecord]) -> Decoded:
        rows = []
        for record in records:
            value = record.value or b""
            try:
                if len(value) > 2 * MAX_NESTING:
                    check_limits(value)
                rows.append(_decode_plain(value))
            except (ValueError, Rejected):
                rows.append(_ODD)
        users = [str(row.user_id) for row in rows]
        items = [str(row.item_id) for row in rows]
        events = [row.event_id for row in rows]
        rating = np.array([row.rating for row in rows], float)
        deleted = np.array([row.deleted for row in rows], bool)
        record_time = np.array([record.timestamp for record in records], float) / 1000
        time = _seconds([row.timestamp for row in rows])
        time = np.where(np.isnan(time), record_time, time)
        good = (rating >= self._scale.low) & (rating <= self._scale.high) & ~deleted
        good &= (record_time >= 0) & (time >= 0) & (time < fields.LATEST_TIME)
        good &= time <= record_time + self._max_ahead
        if "\0" in "".join(users) + "".join(items):
            good[:] = False
        rejected = []
        for i in np.flatnonzero(~good).tolist():
            try:
                row = self._decode_slowly(records[i])
            except Rejected as why:
                rejected.append((records[i], why))
            else:
                users[i], items[i], rating[i], time[i], deleted[i], events[i], record_time[i] = row
                good[i] = True
        offset = np.array([record.offset for record in records], np.int64)
        if rejected:
            users, items = list(compress(users, good)), list(compress(items, good))
            events = list(compress(events, good))
        return Decoded(
            offset[good],
            users,
            items,
            rating[good],
            time[good],
            deleted[good],
            events,
            record_time[good],
            rejected,
        )

    def _decode_slowly(
        self, record: KafkaRecord
    ) -> tuple[str, str, float, float, bool, str | None, float]:
        row = parse_object(record.value or b"")
        user = fields.parse_id(row.get("user_id"), "user_id")
        item = fields.parse_id(row.get("item_id"), "item_id")
        deleted = fields.parse_flag(row.get("deleted"), "deleted")
        rating = self._scale.low if deleted else fields.parse_rating(row.get("rating"), self._scale)
        event = row.get("event_id")
        event = None if event in (None, "") else fields.parse_id(event, "event_id")
        own, time = time_of(record), fields.parse_time(row.get("timestamp"))
        time = own if time is None else time
        if time is None:
            raise Rejected(Cause.MISSING_FIELD, "neither the rating nor its record has a time")
        own = time if own is None else own
        if time > own + self._max_ahead:
            raise Rejected(Cause.FUTURE_TIME, "timestamp is far ahead of the record's own time")
        return user, item, rating, time, deleted, event, own
