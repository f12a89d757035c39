"""A person's decision on an incident, which names it by its item, direction and first window."""

from collections.abc import Iterable

import numpy as np

from shillwatch_models.core.arrays import Record, Records
from shillwatch_models.incidents.course import QUIET_SECONDS
from shillwatch_models.incidents.state import HIGH_BINS, LOW_BINS, SETTLED

NO_DECISION, ATTACK, LEGITIMATE = range(3)

DECISION = np.dtype(
    [
        ("item", "<i4"),
        ("direction", "i1"),
        ("start", "<f8"),
        ("end", "<f8"),
        ("decision", "u1"),
        ("names_camp", "?"),
    ]
)
"""Arrays of these are in the order in which they were made. One that `names_camp` gives its
incident that direction. Any other leaves it that of the stronger camp."""
NO_DECISIONS = np.zeros(0, DECISION)


def side_of(direction: int) -> int:
    """The bins that a bomb or a push can attack."""
    return HIGH_BINS if direction > 0 else LOW_BINS


def sides_of(band: int) -> int:
    """All the bins of the one or two sides that a band attacks."""
    return sum(side for side in (LOW_BINS, HIGH_BINS) if band & side)


def attacks_among(incidents: Records) -> Records:
    """Without those that have settled, or that a person called legitimate."""
    is_attack = (incidents["state"] != SETTLED) & (incidents["decision"] != LEGITIMATE)
    return np.asarray(incidents[is_attack])


def reach_of(start: float, end: float, windows: Iterable[tuple[float, float]]) -> float:
    """Where an id's window ends, given those of its item's incidents in that direction.

    An id names only an incident's first ratings. Once these are edited, deleted or erased, the rest
    begins later. So an id that overlaps no incident reaches to the next, if that begins within less
    than the silence that would have set it apart.
    """
    first = min((begins for begins, ends in windows if ends >= start), default=end)
    return first if end < first <= end + QUIET_SECONDS else end


def reaching(decisions: Records, incidents: Records) -> Records:
    """Both are of one item. Each decision's window is given its `reach_of`."""
    decisions = decisions.copy()
    for decision in decisions:
        alike = incidents[incidents["band"] & side_of(decision["direction"]) != 0]
        windows = alike[["start", "end"]].tolist()
        decision["end"] = reach_of(decision["start"], decision["end"], windows)
    return decisions


def is_about(decision: Record, incident: Record) -> bool:
    """Both are of one item. With two camps either will do, since the stronger may change."""
    meet = decision["start"] <= incident["end"] and decision["end"] >= incident["start"]
    return bool(meet and incident["band"] & side_of(decision["direction"]))


def decision_on(incident: Record, decisions: Records) -> Record | None:
    """The latest of its item's decisions that is about this incident."""
    return next((each for each in decisions[::-1] if is_about(each, incident)), None)
