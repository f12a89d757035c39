"""A user's record becomes an event."""

from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from shillwatch.core.events import Scores, Status, UserEvent, iso_time, short
from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user.notes import UserNotes
from shillwatch.engine.user.reasons import Facts, facts_of, user_reasons
from shillwatch_models.core.arrays import Floats, Records
from shillwatch_models.live.verdict import SUSPECT

STATUSES: tuple[Status, ...] = get_args(Status)
FEW_SCORES, FEW_TIMES = 64, 8
"""Up to this many, numpy's fixed costs are more than it saves."""
_DECADES = np.array([float(f"1e{power}") for power in range(-6, 8)])
_SHIFTS = np.array([np.nan, *(float(10**power) for power in range(12, -1, -1)), np.nan])
"""For each range between those decades, what brings 7 digits before the point."""


def user_events(
    records: Records, ids: Sequence[str], notes: Sequence[UserNotes | None], tuning: Tuning
) -> list[UserEvent]:
    ratings = records["ratings"].tolist()
    scores, times = all_short(records["scores"]), all_iso(records["as_of"])
    columns = records[["version", "status", "reputation", "generation"]].tolist()
    facts = None
    events = []
    for index, (version, status, reputation, generation) in enumerate(columns):
        reasons, ring_id, note = [], None, notes[index]
        if note or status >= SUSPECT:
            facts, note = facts or facts_of(records, tuning), note or UserNotes()
            reasons = user_reasons(Facts._make(facts[index]), note, tuning)
            ring_id = note.batch.ring_id if note.batch else None
        events.append(
            UserEvent(
                user_id=ids[index],
                version=version,
                status=STATUSES[status],
                reputation=reputation,
                ratings=ratings[index],
                reasons=reasons,
                scores=Scores(*scores[index]),
                ring_id=ring_id,
                generation=generation or None,
                as_of=times[index],
            )
        )
    return events


def all_iso(seconds: Floats) -> list[str | None]:
    """`iso_time` of each."""
    if len(seconds) <= FEW_TIMES:
        return list(map(iso_time, seconds.tolist()))
    texts = np.datetime_as_string(np.floor(seconds).astype("M8[s]"), timezone="UTC").tolist()
    return [None if text == "NaT" else text for text in texts]


def all_short(scores: Records) -> list[list[Any]]:
    """`short` of each 32-bit score in a table."""
    if scores.size <= FEW_SCORES:
        return [list(map(short, row)) for row in scores.tolist()]
    exact = scores.astype(np.float64)
    shift = _SHIFTS[np.searchsorted(_DECADES, np.abs(exact), "right")]
    # The product is exact, so this rounds just as formatting does.
    rounded = np.where(exact == 0, exact, np.rint(exact * shift) / shift)
    result = np.where(np.isnan(exact), None, rounded)  # type: ignore[call-overload]
    extreme = np.isnan(rounded) & ~np.isnan(exact)
    result[extreme] = list(map(short, exact[extreme].tolist()))
    return list(result.tolist())
