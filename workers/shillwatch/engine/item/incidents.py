"""The incidents that an item shows: the last generation's, joined with what has happened live."""

from functools import lru_cache, reduce
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from shillwatch.core.events import Decision
from shillwatch.core.incident_ids import IncidentId
from shillwatch.engine.item.notes import MAX_INCIDENTS, ItemNotes, Window
from shillwatch_models.core.arrays import Record
from shillwatch_models.incidents.decisions import reach_of, side_of, sides_of
from shillwatch_models.incidents.state import (
    CLOSED,
    HIGH_BINS,
    INCIDENT,
    LOW_BINS,
    OPEN,
    SETTLED,
)

LIKELY_EXCESS = 0.5
"""From this strength on, a level's ratings are more likely than not to be an incident's excess."""

_Span = tuple[int, float, float]
"""A direction, a start and an end."""


class Shown(NamedTuple):
    direction: int
    start: float
    end: float
    state: int
    band: int
    excess_bins: int
    undecided: bool
    raters: int
    size: int
    usual_share: float
    withdrawn: int
    window: Window = Window(0, 0, 0, 0)
    """That of its id."""
    id: str = ""
    decision: Decision | None = None
    was_decided: bool = False
    """There has been a decision, even if it was withdrawn or has expired."""

    @property
    def is_contested(self) -> bool:
        return bool(self.undecided or (self.band & LOW_BINS and self.band & HIGH_BINS))

    @property
    def attack_bins(self) -> int:
        """The ratings that count as its attack, once a person calls it one."""
        if self.undecided:
            return self.band & side_of(self.direction)
        return self.excess_bins or self.band

    def holds(self, value_bin: int, time: float) -> bool:
        return bool(self.band >> value_bin & 1) and self.start <= time < self.end + 1

    def meets(self, window: _Span | Window) -> bool:
        return self.start <= window[2] and self.end >= window[1]

    def is_named_by(self, window: _Span | Window) -> bool:
        """With two camps either direction will do, since the stronger may change."""
        return bool(self.band & side_of(window[0])) and self.meets(window)


def incidents_of(key: int, item: Record, watch: Record, stored: bytes) -> tuple[Shown, ...]:
    """The latest ones of the item with this key and notes, oldest first.

    A view can stand for both its record and its watch.
    """
    live = watch["incident"]
    if live["state"] == OPEN and item["incident_mark"] >= item["covered"]:
        return _shown(key, stored, live.tobytes())
    return _shown(key, stored, b"") if stored else ()


@lru_cache(maxsize=512)
def _shown(key: int, stored: bytes, live: bytes) -> tuple[Shown, ...]:
    """`live` is the open INCIDENT, unless a generation has covered it."""
    notes, known = _noted(stored)
    joined = _joined(known, figures_of(live)) if live else known
    shown = sorted((x for x in joined if x.size or x.withdrawn), key=attrgetter("start"))
    shown = shown[-MAX_INCIDENTS:]
    lasting = *notes.lasting, *(ruling.window for ruling in notes.rulings)
    reaches = {window: _reach(window, shown) for window in lasting}
    return tuple(
        _decided(key, each, window, notes, reaches)
        for each, window in zip(shown, _windows(key, shown, notes.ids, reaches), strict=True)
    )


def unpinned(shown: tuple[Shown, ...], stored: bytes) -> bool:
    """Whether any of these has an id that the notes lack."""
    return not {each.window for each in shown}.issubset(_noted(stored)[0].ids)


def incident_of(
    incidents: tuple[Shown, ...], value_bin: int, time: float, is_excess: bool
) -> Shown | None:
    """The incident that a rating is part of."""
    for incident in reversed(incidents):
        if incident.holds(value_bin, time):
            return incident
    # A backdated rating lies outside its incident's window, as does one whose incident is unlisted.
    if not is_excess or (len(incidents) == MAX_INCIDENTS and time < incidents[0].start):
        return None
    alike = [each for each in incidents if each.band >> value_bin & 1]
    return min(alike, key=lambda each: max(each.start - time, time - each.end), default=None)


@lru_cache(maxsize=512)
def figures_of(packed: bytes) -> Shown:
    """An INCIDENT record."""
    values: Any = np.frombuffer(packed, INCIDENT).item()
    start, end, raters, size, _, strengths, direction, band, state, withdrawn, *rest = values
    # More digits near the ends, so that a few are not rounded to none, nor most to all.
    usual_share, undecided = round(rest[0], 3 if 0.001 < rest[0] < 0.999 else 7), bool(rest[1])
    excess = sum([1 << n for n, each in enumerate(strengths.tolist()) if each >= LIKELY_EXCESS])
    window = 1 if direction > 0 else -1, start, end
    return Shown(
        *window, state, band, excess, undecided, raters, round(size), usual_share, withdrawn
    )


@lru_cache(maxsize=512)
def _noted(stored: bytes) -> tuple[ItemNotes, list[Shown]]:
    """Cached, because an item under attack has many ratings between two changes of its notes."""
    notes = ItemNotes.decode(stored)
    return notes, reduce(_joined, _each(notes.ended), _each(notes.batch))


def _each(packed: bytes) -> list[Shown]:
    size = INCIDENT.itemsize
    return [figures_of(packed[first : first + size]) for first in range(0, len(packed), size)]


def _joined(known: list[Shown], live: Shown) -> list[Shown]:
    """A live incident and those that it overlaps become one, with the figures of the largest."""
    same = [live]
    apart: list[Shown] = []
    for each in known:
        meet = each.start <= live.end and each.end >= live.start
        (same if meet and each.band & sides_of(live.band) else apart).append(each)
    if len(same) > 1:
        live = max(same, key=attrgetter("raters"))._replace(
            state=live.state,
            start=min(each.start for each in same),
            end=max(each.end for each in same),
            band=reduce(int.__or__, (each.band for each in same)),
        )
    return [*apart, live]


def _reach(window: Window, shown: list[Shown]) -> _Span:
    direction, start, end, _ = window
    alike = ((each.start, each.end) for each in shown if each.band & side_of(direction))
    return direction, start, reach_of(start, end, alike)


def _windows(
    key: int, shown: list[Shown], ids: list[Window], reaches: dict[Window, _Span]
) -> list[Window]:
    """Each incident inherits the oldest id that it overlaps, or else gets a new one."""
    free, windows = dict.fromkeys(ids), []
    for each in shown:
        for window in free:
            if each.is_named_by(reaches.get(window, window)):
                break
        else:
            window = Window.of(IncidentId.of(key, each.direction, each.start, each.end))
        for either in _for_both_camps(window):
            free.pop(either, None)
        windows.append(window)
    return windows


def _decided(
    key: int, incident: Shown, window: Window, notes: ItemNotes, reaches: dict[Window, _Span]
) -> Shown:
    """The latest decision on any id that an incident overlaps holds, and fixes its direction."""
    if not notes.rulings:
        return _with_id(key, incident, window)
    named = (each for each in reversed(notes.rulings) if incident.is_named_by(reaches[each.window]))
    latest = next(named, None)
    if latest and latest.decision:
        camp = latest.window.camp if latest.names_camp else incident.direction
        incident = incident._replace(decision=latest.decision, direction=camp)
    if incident.state == SETTLED and incident.decision == "attack":
        incident = incident._replace(state=CLOSED)
    return _with_id(key, incident._replace(was_decided=latest is not None), window)


# Each rating in a live incident shows all of its item's earlier incidents again.
@lru_cache(maxsize=2**14)
def _with_id(key: int, incident: Shown, window: Window) -> Shown:
    window = window._replace(camp=incident.direction)
    return incident._replace(window=window, id=_id_text(key, window))


@lru_cache(maxsize=2**14)
def _id_text(key: int, window: Window) -> str:
    return str(window.id_on(key))


@lru_cache(maxsize=2**14)
def _for_both_camps(window: Window) -> tuple[Window, Window]:
    return window._replace(camp=1), window._replace(camp=-1)
