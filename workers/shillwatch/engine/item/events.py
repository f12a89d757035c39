"""An item's record and notes, as the event that consumers read."""

from functools import lru_cache, reduce
from operator import attrgetter
from typing import Literal, NamedTuple

import msgspec
import numpy as np

from shillwatch.core.events import Incident, ItemEvent, iso_time, short
from shillwatch.engine.item.notes import MAX_INCIDENTS, ItemNotes
from shillwatch_models.core.arrays import Record, Records
from shillwatch_models.core.scale import Scale
from shillwatch_models.incidents.state import CLOSED, HIGH_BINS, INCIDENT, LOW_BINS, OPEN, SETTLED

_STATES: dict[int, Literal["open", "closed", "settled"]] = {
    OPEN: "open",
    CLOSED: "closed",
    SETTLED: "settled",
}


def item_events(
    views: Records, ids: list[str], notes: list[bytes], scale: Scale
) -> list[ItemEvent]:
    means = "raw_mean", "trusted_mean", "trusted_low", "trusted_high"
    raw, trusted, low, high = (scale.from_unit(views[name]).tolist() for name in means)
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
            trusted_low=short(low[row]),
            trusted_high=short(high[row]),
        )
        for row, (version, ratings, propagation, generation, as_of) in enumerate(columns)
    ]


def _incidents(view: Record, stored: bytes) -> list[Incident]:
    """The last generation's incidents, joined with what has happened live since its snapshot."""
    shown = _noted(stored)
    if view["incident"]["state"] == OPEN and view["incident_mark"] >= view["covered"]:
        shown = _joined(shown, _shown(view["incident"].tobytes()))
    shown = [each for each in shown if each.incident.size or each.incident.withdrawn]
    return [each.incident for each in sorted(shown, key=attrgetter("start"))[-MAX_INCIDENTS:]]


@lru_cache(maxsize=512)
def _noted(stored: bytes) -> list["_Shown"]:
    """Cached, because an item under attack has many events between two changes of its notes."""
    notes = ItemNotes.decode(stored)
    return reduce(_joined, _each(notes.ended), _each(notes.batch))


class _Shown(NamedTuple):
    start: float
    end: float
    incident: Incident

    def overlaps(self, other: "_Shown") -> bool:
        meet = self.start <= other.end and self.end >= other.start
        return meet and self.incident.direction == other.incident.direction


def _joined(known: list[_Shown], live: _Shown) -> list[_Shown]:
    """A live incident and those that it overlaps become one, with the figures of the largest."""
    same = [live, *filter(live.overlaps, known)]
    start, end = min(each.start for each in same), max(each.end for each in same)
    whole = msgspec.structs.replace(
        max((each.incident for each in same), key=attrgetter("raters")),
        state=live.incident.state,
        start=iso_time(start),
        end=iso_time(end),
    )
    return [*(each for each in known if not live.overlaps(each)), _Shown(start, end, whole)]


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
        contested=bool(record["undecided"] or (band & LOW_BINS and band & HIGH_BINS)),
        start=iso_time(start),
        end=iso_time(end),
        size=round(record["size"]),
        raters=int(record["raters"]),
        usual_share=round(float(record["usual_share"]), 3),
        withdrawn=int(record["withdrawn"]),
    )
    return _Shown(start, end, incident)
