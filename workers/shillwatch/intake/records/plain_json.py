"""The fast path: ordinary JSON ratings, decoded by type and checked as whole columns.

It never refuses a record. One that is out of the ordinary is left to the rules in `rating_fields`.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from itertools import repeat
from operator import attrgetter, sub
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np

from shillwatch.core.fields import STATUS
from shillwatch.core.values import MAX_ID_LENGTH, Rejected, epoch_seconds
from shillwatch.intake.json_text import SHALLOW_BYTES, check_limits
from shillwatch.intake.mapping import FIXED_FIELDS, FieldPath
from shillwatch.intake.records.kafka_record import KafkaRecord
from shillwatch.intake.records.packed_records import longest_value, values_of
from shillwatch.intake.status import Published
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
    STATUS.name: (_Id | bool | None, None),
}
"""Each field's type, and its default if it has one."""
_ONLY_NULL: _Spec = (None, None)
"""A record with a value under such a key fails to decode, and so takes the slow path."""
_CHANGE_EVENT_KEYS: dict[str, _Spec] = {
    "schema": (int | str, 0),
    **dict.fromkeys(("op", "__op", "__deleted"), _ONLY_NULL),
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
    fields: dict[str, list[Any]]
    """The optional fields that are expected, not yet checked."""


class PlainReader:
    """Reads an optional field only once `expect` has named it, so that an absent one costs nothing.

    Until then, a record that has the field is not plain.
    """

    def __init__(self, paths: Mapping[str, FieldPath], published: Published | None) -> None:
        self._paths = paths
        self._published = published
        self._expected = [STATUS.name] if published else []
        self._decode, self._odd = _typed_decoder(paths, self._expected)

    def expect(self, fields: Iterable[str]) -> None:
        if new := [name for name in fields if name in self._paths and name not in self._expected]:
            self._expected += new
            self._decode, self._odd = _typed_decoder(self._paths, self._expected)

    def read(self, records: Sequence[KafkaRecord]) -> PlainColumns:
        any_long = longest_value(records) > SHALLOW_BYTES
        rows: list[_Row] = []
        decoded = map(self._decode_long if any_long else self._decode, values_of(records))
        while len(rows) < len(records):
            try:
                rows.extend(decoded)  # It keeps the rows before an error, and goes on after it.
            except (ValueError, Rejected):
                rows.append(self._odd)
        rows = [self._odd if row.deleted else row for row in rows]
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
        fields = {name: list(map(attrgetter(name), rows)) for name in self._expected}
        if self._published:
            statuses = fields.pop(STATUS.name)
            # True equals 1, so a set would hide one of them.
            kinds = set(zip(statuses, map(type, statuses), strict=True))
            if odd_ones := {s for s, _ in kinds if not _plainly_counts(self._published, s)}:
                plain &= [status not in odd_ones for status in statuses]
        return PlainColumns(users, items, events, rating, time, plain, fields)

    def _decode_long(self, value: bytes) -> _Row:
        if len(value) > SHALLOW_BYTES:
            check_limits(value)
        return self._decode(value)


def _plainly_counts(published: Published, status: object) -> bool:
    try:
        return not published.withdraws(status)
    except Rejected:
        return False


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


def _typed_decoder(
    paths: Mapping[str, FieldPath], expected: list[str]
) -> tuple[Callable[[bytes], _Row], _Row]:
    """A decoder, and the row that stands in for a record which it cannot decode."""
    optional: list[Any] = [(name, object, None) for name in expected]
    row: Any = msgspec.defstruct("Row", optional, bases=(_Row,), gc=False)
    odd = row()
    if any("after" in path for path in paths.values()):
        return (lambda value: odd), odd  # A path into a change event: none of these is plain.
    attributes: dict[str, str] = {}
    specs = dict.fromkeys(paths, _ONLY_NULL) | dict.fromkeys(expected, (Any, None)) | _SPECS
    decode = msgspec.json.Decoder(_struct(paths, specs, "", attributes)).decode
    if all(len(path) == 1 for path in paths.values()):
        return decode, odd
    flatten = attrgetter(*(attributes[field] for field in (*FIXED_FIELDS, *expected)))
    return (lambda value: row(*flatten(decode(value)))), odd


def _struct(
    paths: Mapping[str, FieldPath],
    specs: Mapping[str, _Spec],
    above: str,
    attributes: dict[str, str],
) -> Any:
    """The type of one level of a record. Notes in `attributes` how each field is reached."""
    members: dict[str, tuple[str, _Spec]] = {}
    for field, (key, *below) in paths.items():
        if not below:
            members[key] = field, specs[field]
            attributes[field] = above + field
        elif key not in members:
            inner = {other: path[1:] for other, path in paths.items() if path[0] == key}
            kind = _struct(inner, specs, f"{above}{field}.", attributes)
            required = any(len(specs[other]) == 1 for other in inner)
            members[key] = field, (kind,) if required else (kind, kind())
    # A key that holds dots, like "meta.time", is for the slow path to find.
    traps = {".".join(path): _ONLY_NULL for path in paths.values() if len(path) > 1}
    for key, spec in (traps if above else traps | _CHANGE_EVENT_KEYS).items():
        members.setdefault(key, (f"trap_{len(members)}", spec))
    declared: list[Any] = [(name, *spec) for name, spec in members.values()]
    return msgspec.defstruct(
        "Plain",
        declared,
        rename={name: key for key, (name, _) in members.items()},
        kw_only=True,
        frozen=True,
        gc=False,
    )
