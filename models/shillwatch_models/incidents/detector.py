"""Review bombs and pushes on one item, followed rating by rating.

This keeps the item's recent raters, so that each counts once. `onset.py` says when an
incident begins, and `course.py` follows it to its end.
"""

import math

import numpy as np

from shillwatch_models.core.arrays import Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.incidents.course import close, follow, measure, open_incident, patience
from shillwatch_models.incidents.onset import fade, learn, onset, scale_odds
from shillwatch_models.incidents.state import (
    ACCUSED,
    FINISHED,
    FIRST_RATINGS,
    LEARNED,
    OPEN,
    PENDING,
    RECENT,
    VACANT,
    VALUE_STEPS,
    bin_of,
    value_of,
)

MAX_OFFSET = 2.0**31 - 1
"""A recent rating's time is stored in 32 bits, as seconds from the item's first."""


@compiled
def observe(
    watch: Record,
    platform: Record,
    user: np.uint64,
    value: float,
    time: float,
    live: np.bool_,
    outcome: Record,
) -> None:
    """Take one rating, in order of arrival. A time of NaN turns the detector off.

    A rating that is not `live` only teaches the baseline.
    """
    _blank(outcome)
    if math.isnan(time):
        return
    if watch["filled"] == 0:
        watch["origin"] = math.floor(time)
    offset = int(min(max(math.floor(time) - watch["origin"], -MAX_OFFSET), MAX_OFFSET))
    steps = round(value * VALUE_STEPS)
    place = _find(watch, user)
    if place >= 0 and not _replace(watch, watch["recent"][place], steps, offset, outcome):
        return

    incident = watch["incident"]
    if live and incident["state"] == OPEN and time > incident["end"] + patience(incident):
        close(watch, outcome)
    fade(watch, max(offset - watch["latest"], 0))
    watch["latest"] = max(offset, watch["latest"])
    rater = _admit(watch)
    rater["user"], rater["time"], rater["value"], rater["edited"] = user, offset, steps, place >= 0
    value_bin = bin_of(value_of(rater))
    if watch["filled"] <= FIRST_RATINGS:
        platform["counts"][value_bin] += 1.0

    if incident["state"] == OPEN:
        rater["role"] = FINISHED
        # History that arrives late is no part of the incident.
        if live and time >= incident["start"] - patience(incident):
            follow(watch, rater, outcome)
        return
    rater["role"] = LEARNED
    attack, change = learn(watch, platform, value_bin)
    if not live:
        scale_odds(watch, 0.0)
    # An incident that just closed is reported before the next one takes its place.
    elif not outcome["changed"]:
        band, length = onset(watch, platform, attack, change)
        if band:
            open_incident(watch, platform, band, length, outcome)


@compiled
def expire(watch: Record, now: float, outcome: Record) -> None:
    """Close the incident of an item that nobody rates any more. `now` is event time."""
    _blank(outcome)
    incident = watch["incident"]
    if incident["state"] == OPEN and now > incident["end"] + patience(incident):
        close(watch, outcome)


@compiled
def _blank(outcome: Record) -> None:
    outcome["n_evidence"], outcome["earlier"] = 0, np.nan
    outcome["stale"], outcome["changed"] = False, False
    outcome["excess"], outcome["excess_sum"] = 0.0, 0.0


@compiled
def _find(watch: Record, user: np.uint64) -> int:
    recent = watch["recent"]
    for place in range(watch["filled"]):
        if recent[place]["user"] == user and recent[place]["role"] != VACANT:
            return place
    return -1


@compiled
def _replace(watch: Record, rater: Record, steps: int, offset: int, outcome: Record) -> bool:
    """Take back a recent rater's earlier rating. Says whether the new one is to be tested.

    An account's first change of mind is, because old accounts can attack by editing. No later is.
    """
    outcome["earlier"] = value_of(rater)
    if offset < rater["time"]:
        outcome["stale"] = True
        return False
    if steps == rater["value"]:
        rater["time"] = offset
        return False
    role, value_bin = rater["role"], bin_of(value_of(rater))
    if role == LEARNED:
        watch["fresh"][value_bin] -= 1
    elif role == PENDING:
        watch["pending"][value_bin] -= 1.0
        watch["pending_sum"][value_bin] -= value_of(rater)
    elif role != FINISHED:
        watch["inside"][value_bin] -= 1.0
        watch["inside_sum"][value_bin] -= value_of(rater)
        measure(watch, outcome)
    again = not rater["edited"] and role != ACCUSED and role != FINISHED
    rater["role"] = VACANT if again else FINISHED
    rater["time"], rater["value"] = offset, steps
    return bool(again)


@compiled
def _admit(watch: Record) -> Record:
    """The next place among the recent raters, whose oldest moves to the fading baseline."""
    rater = watch["recent"][watch["next"]]
    if rater["role"] == LEARNED:
        value_bin = bin_of(value_of(rater))
        watch["fresh"][value_bin] -= 1
        watch["older"][value_bin] += 1.0
    watch["next"] = (watch["next"] + 1) % RECENT
    watch["filled"] = min(watch["filled"] + 1, RECENT)
    return rater
