"""An item's record and notes, as the event that consumers read."""

from functools import lru_cache
from operator import attrgetter
from typing import Literal, NamedTuple, Self

import msgspec
import numpy as np

from shillwatch.core.events import Incident, ItemEvent, iso_time, short
from shillwatch_models.core.arrays import Record, Records
from shillwatch_models.core.scale import Scale
from shillwatch_models.incidents.state import CLOSED, HIGH_BINS, INCIDENT, LOW_BINS, OPEN, SETTLED

MAX_INCIDENTS = 50
"""An item keeps and shows its latest ones, so that its record stays bounded."""

_STATES: dict[int, Literal["open", "closed", "settled"]] = {
    OPEN: "open",
    CLOSED: "closed",
    SETTLED: "settled",
}


class ItemNotes(msgspec.Struct, array_like=True):
    """INCIDENT records, oldest first."""

    ended: bytes = b""
    batch: bytes = b""
    """The last generation's. It also sees imported history, and ratings in their true order."""

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        return msgspec.msgpack.decode(stored, type=cls) if stored else cls()

    def encode(self) -> bytes:
        keep = MAX_INCIDENTS * INCIDENT.itemsize
        parts = self.ended[-keep:], self.batch[-keep:]
        return msgspec.msgpack.encode(parts) if any(parts) else b""


def item_events(
    views: Records, ids: list[str], notes: list[bytes], scale: Scale
) -> list[ItemEvent]:
    raw, trusted = (scale.from_unit(views[name]).tolist() for name in ("raw_mean", "trusted_mean"))
    is_open = (views["incident"]["state"] == OPEN).tolist()
    columns = views[["version", "ratings", "propagation", "generation", "as_of"]].tolist()
    return [
        ItemEvent(
            item_id=ids[row],
            version=version,
            ratings=ratings,
            raw_mean=short(raw[row]),
            trusted_mean=short(trusted[row]),
            incidents=_incidents(views[row], notes[row]) if is_open[row] or notes[row] else [],
            propagation=short(propagation),
            generation=generation or None,
            as_of=iso_time(as_of),
        )
        for row, (version, ratings, propagation, generation, as_of) in enumerate(columns)
    ]


def _incidents(view: Record, stored: bytes) -> list[Incident]:
    """The live incidents, and those that only the batch found."""
    found, only_batch = _noted(stored)
    if view["incident"]["state"] == OPEN:
        ongoing = _shown(view["incident"].tobytes())
        found, only_batch = [*found, ongoing], [b for b in only_batch if not b.overlaps(ongoing)]
    in_order = sorted(found + only_batch, key=attrgetter("start"))
    return [shown.incident for shown in in_order[-MAX_INCIDENTS:]]


@lru_cache(maxsize=512)
def _noted(stored: bytes) -> tuple[list["_Shown"], list["_Shown"]]:
    """Cached, because an item under attack has many events between two changes of its notes."""
    notes = ItemNotes.decode(stored)
    ended = _each(notes.ended)
    return ended, [b for b in _each(notes.batch) if not any(map(b.overlaps, ended))]


class _Shown(NamedTuple):
    start: float
    end: float
    incident: Incident

    def overlaps(self, other: "_Shown") -> bool:
        meet = self.start <= other.end and self.end >= other.start
        return meet and self.incident.direction == other.incident.direction


def _each(packed: bytes) -> list[_Shown]:
    size = INCIDENT.itemsize
    return [_shown(packed[first : first + size]) for first in range(0, len(packed), size)]


@lru_cache(maxsize=2**15)
def _shown(packed: bytes) -> _Shown:
    """Cached, because each event of an item repeats all its earlier incidents."""
    record = np.frombuffer(packed, INCIDENT)[0]
    start, end, band = float(record["start"]), float(record["end"]), int(record["band"])
    incident = Incident(
        state=_STATES[record["state"]],
        direction="up" if record["direction"] > 0 else "down",
        contested=bool(band & LOW_BINS and band & HIGH_BINS),
        start=iso_time(start),
        end=iso_time(end),
        size=round(record["size"]),
        raters=int(record["raters"]),
        usual_share=round(float(record["expected"]), 3),
    )
    return _Shown(start, end, incident)
