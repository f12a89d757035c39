"""What is kept for charts and appeals. Only a user who was flagged or labelled has any of it."""

import numpy as np

from shillwatch.core.events import FLAGGED, UserEvent
from shillwatch.core.labels import Label
from shillwatch.engine.user.notes import POINT, Cause, Change, OpenNotes, UserNotes
from shillwatch_models.core.arrays import Counts, Records
from shillwatch_models.live.verdict import RULES

KEPT_CHANGES, KEPT_POINTS = 20, 40
"""Enough for an appeal and for one chart, while a flagged user's record stays bounded."""
KEPT_REASONS, LONGEST_REASON = 3, 400
"""Per change, the strongest reasons and the characters of each. Long ids could bloat them."""


def note_change(
    notes: UserNotes, event: UserEvent, rule: int, cause: Cause, time: float, label: Label | None
) -> None:
    """Add a label or a new status to the user's history."""
    if not (notes.history or label or event.status in FLAGGED):
        return
    evidence = [r for r in event.reasons if r.code != "rule" and not r.code.startswith("label_")]
    change = Change(
        time=time,
        cause=cause,
        status=event.status,
        rule=RULES[rule],
        reputation=event.reputation,
        generation=event.generation,
        reasons=[reason.message[:LONGEST_REASON] for reason in evidence[:KEPT_REASONS]],
        label=label,
    )
    notes.history = [*notes.history, change][-KEPT_CHANGES:]


def note_points(users: OpenNotes, slots: Counts, ratings: Records, records: Records) -> None:
    """Extend the users' charts by these ratings. `records` are the users' just after each."""
    points = np.empty(len(ratings), POINT)
    for name in ("time", "value", "expected"):
        points[name] = ratings[name]
    points["level"], points["limit"] = records["chart_level"], records["chart_limit"]
    order = np.argsort(slots, kind="stable")
    packed, size = points[order].tobytes(), POINT.itemsize
    runs = (part.tolist() for part in np.unique(slots[order], True, False, True))
    for slot, first, count in zip(*runs, strict=True):
        notes, added = users[slot], packed[first * size : (first + count) * size]
        notes.points = (notes.points + added)[-KEPT_POINTS * size :]
