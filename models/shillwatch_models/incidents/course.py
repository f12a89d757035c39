"""The course of an open incident: its size, its raters' evidence, and its end.

The item's baseline is frozen, so that a long attack cannot become its own baseline. The size is
estimated from the ratings outside the attacked band, which attackers do not give: `m` of them,
where their usual share is `q`, stand for `h = (m + 1) / q` honest raters. A bin of the band with
`k` ratings and a usual share of `p` then has an excess of `k - h * p`.

A CUSUM of the log odds that the attack is over decides on its end. Ratings wait while that doubt is
above zero, so those who rate just after an attack are not counted into it.
"""

import math

import numpy as np

from shillwatch_models.core.arrays import Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.onset import (
    MEMORY_RATINGS,
    MIN_RATERS,
    MIN_SHARE,
    direction_of,
    drifted,
    scale_odds,
    update_baseline,
)
from shillwatch_models.incidents.state import (
    ACCUSED,
    BACKDATED,
    BINS,
    CLOSED,
    FINISHED,
    INSIDE,
    LEARNED,
    MIDDLE,
    OPEN,
    PENDING,
    RECENT,
    SETTLED,
    bin_of,
    clear,
    in_band,
    newest,
    share_of,
    total_of,
    value_of,
)

CLOSING_DOUBT = 7.0
"""Log odds, about a thousand to one, at which ratings are back to normal."""
WEAKEST_SHARE = 0.2
"""The thinnest attack that keeps an incident open. Lower, and incidents linger over honest
ratings."""
CLOSING_DRIFT_ODDS = 1.4
"""An attack goes on while it keeps half its share of the ratings, and a fifth beyond this drift."""
QUIET_SECONDS = 2 * DAY
"""A silence this long ends an attack. It spans nights, and times that are whole days."""
QUIET_GAPS = 10.0
"""A slow attack ends only after this many of its usual gaps, so that a chance lull does not split
it."""
SETTLING_SECONDS = 90 * DAY
"""Ratings that stay changed for a whole quarter are what people now think."""
WIDENING_LOG_ODDS = 7.0
"""At this evidence another bin joins the band: attackers mix levels, and fans strike back."""
MIN_OUTSIDE_SHARE = 0.1
"""The band never widens over all but this share of usual ratings, which count the honest raters."""
MAX_STRENGTH = 0.9999
"""No rater is ever certain to be an attacker, and single precision must not round to that."""


@compiled
def patience(incident: Record) -> float:
    """After how many seconds with no attack rating the incident is over."""
    gap = (incident["end"] - incident["start"]) / max(incident["raters"], 1)
    return float(max(QUIET_SECONDS, QUIET_GAPS * gap))


@compiled
def _hold(watch: Record, rater: Record) -> None:
    value_bin = bin_of(value_of(rater))
    rater["role"] = PENDING
    watch["pending"][value_bin] += 1.0
    watch["pending_sum"][value_bin] += value_of(rater)


@compiled
def open_incident(watch: Record, platform: Record, band: int, length: int, outcome: Record) -> None:
    """Open an incident on the bins in `band`, over the item's latest `length` ratings."""
    for age in range(length):
        rater = newest(watch, age)
        if rater["role"] == LEARNED:
            watch["fresh"][bin_of(value_of(rater))] -= 1
            _hold(watch, rater)
    update_baseline(watch, platform)
    scale_odds(watch, 0.0)
    incident = watch["incident"]
    incident["start"], incident["end"] = np.inf, -np.inf
    incident["size"], incident["withdrawn"], watch["size_sum"] = 0.0, 0, 0.0
    incident["band"], incident["direction"], incident["state"] = band, direction_of(band), OPEN
    outcome["changed"] = True
    _confirm(watch, outcome)


@compiled
def follow(watch: Record, rater: Record, outcome: Record) -> None:
    """Weigh one more rating for and against the open incident going on."""
    incident = watch["incident"]
    _hold(watch, rater)
    watch["doubt"] += doubt_from(watch, bin_of(value_of(rater)))
    if watch["doubt"] > CLOSING_DOUBT:
        close(watch, outcome)
    elif watch["doubt"] <= 0:
        _confirm(watch, outcome)
        if incident["end"] - incident["start"] > SETTLING_SECONDS:
            _settle(watch, outcome)


@compiled
def doubt_from(watch: Record, value_bin: int) -> float:
    """What a rating in this bin adds to the log odds that the open incident is over."""
    incident = watch["incident"]
    share = max(WEAKEST_SHARE, incident["size"] / max(total_of(watch["inside"]), 1.0) / 2)
    ratio = 1.0 - share
    if in_band(incident["band"], value_bin):
        ratio += share / drifted(incident["expected"], CLOSING_DRIFT_ODDS)
    return -math.log(ratio)


@compiled
def _confirm(watch: Record, outcome: Record) -> None:
    """Count the pending ratings into the incident, and give its new raters their evidence."""
    incident = watch["incident"]
    for value_bin in range(BINS):
        watch["inside"][value_bin] += watch["pending"][value_bin]
        watch["inside_sum"][value_bin] += watch["pending_sum"][value_bin]
    _drop_pending(watch)
    _widen(watch)
    measure(watch, outcome)
    count = 0
    for age in range(watch["filled"] - 1, -1, -1):
        rater = newest(watch, age)
        if rater["role"] != PENDING and rater["role"] != INSIDE:
            continue
        rater["role"] = INSIDE
        value_bin = bin_of(value_of(rater))
        if in_band(incident["band"], value_bin):
            rater["role"] = ACCUSED
            if rater["arrival"] != BACKDATED:
                incident["start"] = min(incident["start"], watch["origin"] + rater["time"])
            incident["end"] = max(incident["end"], watch["origin"] + rater["time"])
            evidence = outcome["evidence"][count]
            evidence["user"], evidence["strength"] = rater["user"], incident["strength"][value_bin]
            evidence["direction"] = -1 if value_bin < MIDDLE else 1
            count += 1
    incident["start"] = min(incident["start"], incident["end"])
    outcome["n_evidence"] = count
    for row in range(count):
        evidence = outcome["evidence"][row]
        evidence["start"], evidence["end"] = incident["start"], incident["end"]
        evidence["size"] = round(incident["size"])


@compiled
def _widen(watch: Record) -> None:
    incident, inside, usual = watch["incident"], watch["inside"], watch["usual"]
    for value_bin in range(BINS):
        wider, seen = incident["band"] | 1 << value_bin, inside[value_bin]
        if value_bin == MIDDLE or wider == incident["band"] or seen < MIN_RATERS:
            continue
        usual_others = 1.0 - share_of(wider, usual)
        others = total_of(inside) - share_of(wider, inside)
        if usual_others < MIN_OUTSIDE_SHARE:
            continue
        share = drifted(usual[value_bin] / (usual[value_bin] + usual_others), CLOSING_DRIFT_ODDS)
        if seen > share * (seen + others):
            log_odds = seen * math.log(seen / (seen + others) / share)
            if others > 0:
                log_odds += others * math.log(others / (seen + others) / (1.0 - share))
            if log_odds > WIDENING_LOG_ODDS:
                incident["band"] = wider


@compiled
def measure(watch: Record, outcome: Record) -> None:
    """Update the open incident's size and strengths, and add their change to `outcome`."""
    incident, inside = watch["incident"], watch["inside"]
    expected = min(max(share_of(incident["band"], watch["usual"]), MIN_SHARE), 1.0 - MIN_SHARE)
    raters = share_of(incident["band"], inside)
    honest = (total_of(inside) - raters + 1.0) / (1.0 - expected)
    size = size_sum = 0.0
    for value_bin in range(BINS):
        strength = 0.0
        if in_band(incident["band"], value_bin) and inside[value_bin] > 0:
            anyway = honest * max(watch["usual"][value_bin], MIN_SHARE)
            strength = min(max(1.0 - anyway / inside[value_bin], 0.0), MAX_STRENGTH)
        incident["strength"][value_bin] = strength
        size += strength * inside[value_bin]
        size_sum += strength * watch["inside_sum"][value_bin]
    outcome["excess"] += np.float32(size) - np.float64(incident["size"])
    outcome["excess_sum"] += size_sum - watch["size_sum"]
    incident["raters"], incident["expected"] = raters, expected
    incident["size"], watch["size_sum"] = size, size_sum


@compiled
def _drop_pending(watch: Record) -> None:
    clear(watch["pending"])
    clear(watch["pending_sum"])
    watch["doubt"] = 0.0


@compiled
def close(watch: Record, outcome: Record) -> None:
    """End the incident at its last confirmed rating. The pending ones join the baseline."""
    for age in range(watch["filled"] - 1, -1, -1):
        rater = newest(watch, age)
        if rater["role"] == PENDING:
            rater["role"] = LEARNED
            watch["fresh"][bin_of(value_of(rater))] += 1
    watch["incident"]["state"] = CLOSED
    _finish(watch, outcome)


@compiled
def retract(watch: Record, outcome: Record) -> None:
    """Drop the open incident as a false alarm. Its ratings join the baseline."""
    for value_bin in range(BINS):
        watch["older"][value_bin] += watch["inside"][value_bin]
    close(watch, outcome)
    watch["incident"]["state"] = 0


@compiled
def _settle(watch: Record, outcome: Record) -> None:
    """Make the incident's ratings the baseline.

    Its excess stays out. Only the batch restores that, because it knows who the raters are.
    """
    keep = min(1.0, MEMORY_RATINGS / total_of(watch["inside"]))
    for value_bin in range(BINS):
        watch["older"][value_bin] = watch["inside"][value_bin] * keep
    for place in range(RECENT):
        if watch["recent"][place]["role"] == LEARNED:
            watch["recent"][place]["role"] = FINISHED
    clear(watch["fresh"])
    watch["incident"]["state"] = SETTLED
    _finish(watch, outcome)


@compiled
def _finish(watch: Record, outcome: Record) -> None:
    for place in range(RECENT):
        if watch["recent"][place]["role"] >= INSIDE:
            watch["recent"][place]["role"] = FINISHED
    _drop_pending(watch)
    clear(watch["inside"])
    clear(watch["inside_sum"])
    outcome["changed"] = True
