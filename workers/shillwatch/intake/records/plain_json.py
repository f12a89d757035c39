"""The fast path: ordinary JSON ratings, decoded by type and checked as whole columns.

It only ever accepts. Whatever it cannot vouch for is left to the rules in `fields`.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from itertools import repeat
from operator import attrgetter, sub
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np

from shillwatch.core.values import MAX_ID_LENGTH, Rejected, epoch_seconds
from shillwatch.intake.json_text import SHALLOW_BYTES, check_limits
from shillwatch.intake.mapping import FIELDS, FieldPath
from shillwatch.intake.records.kafka_record import KafkaRecord
from shillwatch_models.core.arrays import Floats, Mask

_Id = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_ID_LENGTH)] | int
_Spec = tuple[Any, ...]
_SPECS: dict[str, _Spec] = {
    "user_id": (_Id,),
    "item_id": (_Id,),
    "rating": (float,),
    "timestamp": (float | datetime | None, None),
    "event_id": (_Id | None, None),
    "deleted": (bool | None, False),
}
"""Each field's type, and its default if it has one."""
_CHANGE_EVENT_KEYS: dict[str, _Spec] = {
    "schema": (int | str, 0),
    **dict.fromkeys(("op", "__op", "__deleted"), (None, None)),
}
"""Typed so that a change event fails to decode, and so takes the slow path."""
_EPOCHS = {False: datetime(1970, 1, 1), True: datetime(1970, 1, 1, tzinfo=UTC)}


class _Row(msgspec.Struct, gc=False):
    user_id: object = ""
    item_id: object = ""
    rating: float = np.nan
    timestamp: object = None
    event_id: object = None
    deleted: bool = False


_ODD = _Row()


class PlainColumns(NamedTuple):
    """One row per record."""

    user_ids: list[str]
    item_ids: list[str]
    event_ids: list[str | None]
    rating: Floats
    time: Floats
    """NaN where the rating has none."""
    plain: Mask
    """Where the row can be believed, once its rating and time are found in range."""


class PlainReader:
    def __init__(self, paths: Mapping[str, FieldPath]) -> None:
        self._decode = _typed_decoder(paths)

    def read(self, records: Sequence[KafkaRecord]) -> PlainColumns:
        decode, rows, any_long = self._decode, [], False
        for record in records:
            value = record.value or b""
            try:
                if len(value) > SHALLOW_BYTES:
                    any_long = True
                    check_limits(value)
                row = decode(value)
            except (ValueError, Rejected):
                row = _ODD
            rows.append(_ODD if row.deleted else row)
        users = [f"{row.user_id}" for row in rows]
        items = [f"{row.item_id}" for row in rows]
        events: list[Any] = [row.event_id for row in rows]
        ids = [users, items]
        if events.count(None) < len(events):
            events = [None if event is None else f"{event}" for event in events]
            ids.append([event or "" for event in events])
        rating = np.fromiter([row.rating for row in rows], float, len(rows))
        plain = ~np.isnan(rating)
        for column in ids:
            # The type bounds an id that is text, but not one that is a number.
            if "\0" in "".join(column) or (any_long and max(map(len, column)) > MAX_ID_LENGTH):
                plain &= ["\0" not in text and len(text) <= MAX_ID_LENGTH for text in column]
        time = _seconds([row.timestamp for row in rows])
        return PlainColumns(users, items, events, rating, time, plain)


def _seconds(times: list[Any]) -> Floats:
    try:
        if times and isinstance(times[0], datetime):
            spans = map(sub, times, repeat(_EPOCHS[times[0].tzinfo is not None]))
            return np.fromiter(map(timedelta.total_seconds, spans), float, len(times))
        return epoch_seconds(np.fromiter(times, float, len(times)))
    except TypeError:  # Times of several kinds.
        dated = np.array([isinstance(time, datetime) for time in times])
        numbers = [
            (time - _EPOCHS[time.tzinfo is not None]).total_seconds() if is_dated else time
            for time, is_dated in zip(times, dated.tolist(), strict=True)
        ]
        seconds = np.array(numbers, float)
        return np.where(dated, seconds, epoch_seconds(seconds))


def _typed_decoder(paths: Mapping[str, FieldPath]) -> Callable[[bytes], _Row]:
    if any("after" in path for path in paths.values()):
        return lambda value: _ODD  # A path into a change event: none of these is plain.
    attributes: dict[str, str] = {}
    decode = msgspec.json.Decoder(_struct(paths, "", attributes)).decode
    if all(len(path) == 1 for path in paths.values()):
        return decode
    flatten = attrgetter(*(attributes[field] for field in FIELDS))
    return lambda value: _Row(*flatten(decode(value)))


def _struct(paths: Mapping[str, FieldPath], above: str, attributes: dict[str, str]) -> Any:
    """The type of one level of a record. Notes in `attributes` how each field is reached."""
    members: dict[str, tuple[str, _Spec]] = {}
    for field, (key, *below) in paths.items():
        if not below:
            members[key] = field, _SPECS[field]
            attributes[field] = above + field
        elif key not in members:
            inner = {other: path[1:] for other, path in paths.items() if path[0] == key}
            kind = _struct(inner, f"{above}{field}.", attributes)
            required = any(len(_SPECS[other]) == 1 for other in inner)
            members[key] = field, (kind,) if required else (kind, kind())
    # A key that holds dots, like "meta.time", is for the slow path to find.
    traps = {".".join(path): (None, None) for path in paths.values() if len(path) > 1}
    for key, spec in (traps if above else traps | _CHANGE_EVENT_KEYS).items():
        members.setdefault(key, (f"trap_{len(members)}", spec))
    specs: list[Any] = [(name, *spec) for name, spec in members.values()]
    return msgspec.defstruct(
        "Plain",
        specs,
        rename={name: key for key, (name, _) in members.items()},
        kw_only=True,
        frozen=True,
        gc=False,
    )
