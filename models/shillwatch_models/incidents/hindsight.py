"""What the batch knows of an incident that the stream could not: its whole window, and the sequel.

Ratings with equal times are one block, which is inside an incident or outside it as a whole. Every
figure is then counted again from the ratings between its start and its end.
"""

from typing import NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Mask, Record, Records
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.course import SETTLING_SECONDS, doubt_from
from shillwatch_models.incidents.decisions import (
    ATTACK,
    NO_DECISION,
    decision_on,
    reaching,
    side_of,
)
from shillwatch_models.incidents.excess import (
    MAX_STRENGTH,
    MIN_EXCESS,
    camp_size,
    estimate,
    matters,
)
from shillwatch_models.incidents.launch import LAUNCH_SECONDS, MIN_CAMP
from shillwatch_models.incidents.onset import ALARM_LOG_ODDS, MIN_PACE, MIN_PACE_RISE
from shillwatch_models.incidents.platform_change import FEW_VOTES, VOTING_DAYS, platform_odds
from shillwatch_models.incidents.recoding import recoded_odds
from shillwatch_models.incidents.state import (
    BINS,
    CLOSED,
    DISSENT,
    INCIDENT,
    LAUNCH,
    MIDDLE,
    SETTLED,
)

LASTING_SECONDS = 14 * DAY
"""Ratings made this long after an incident began say whether its change has lasted."""
FADED, PROVEN = 0.4, 0.75
"""With less of a change left, it is the tail of an attack. With more, it is beyond doubt."""
LEAST_PRIOR = 10.0
"""Later ratings are weighed against so many that show no change, or the root of the incident's size
if that is more. Otherwise a trickle would launder any flood."""

CANDIDATE = np.dtype(
    [
        ("incident", INCIDENT),
        ("item", "<i4"),
        # The item's baseline when it opened, as in WATCH.
        ("usual", "<f4", BINS),
        ("baseline", "<f4"),
        ("pace", "<f4"),
        ("tick", "<u4"),
    ]
)


class Votes(NamedTuple):
    """The items' votes of `platform_change.py`, for each day that has any."""

    days: Floats
    totals: Floats
    """Running totals of the votes and of what was expected, from 0: (days + 1, 2, BINS)."""

    def around(self, start: Floats, end: Floats) -> Floats:
        """The votes from a day before each window to a day after it, per VOTING_DAYS."""
        first, last = start // DAY - VOTING_DAYS // 2, end // DAY + VOTING_DAYS // 2
        sums = self.totals[np.searchsorted(self.days, last, "right")]
        sums = sums - self.totals[np.searchsorted(self.days, first)]
        return np.asarray(sums * (VOTING_DAYS / (last - first + 1))[:, None, None])


class Reviewed(NamedTuple):
    incident: Record
    rows: Counts
    """The ratings in its band, among the item's."""
    inside: Floats
    """All ratings in its window, per bin."""
    lasted: float
    """The share of its excess that later ratings show to be a change of opinion."""
    decision: int


def review(
    candidates: Records, time: Floats, bins: Counts, votes: Votes, decisions: Records
) -> list[Reviewed]:
    """Those of one item's candidates that hold, or on which a person has decided.

    `time` is in whole seconds, and ascending. `decisions` are the item's.
    """
    held, free = [], np.ones(len(time), np.bool_)
    decisions = reaching(decisions, candidates["incident"])
    for incident in candidates["incident"]:
        decided = decision_on(incident, decisions)
        if incident["state"] == SETTLED and decided is not None and decided["decision"] == ATTACK:
            _follow_to_its_end(incident, time, bins)
    for candidate in _apart(candidates):
        incident = candidate["incident"]
        decided = decision_on(incident, decisions)
        decision = NO_DECISION if decided is None else int(decided["decision"])
        first, last = _window(incident, time, bins)
        in_band = incident["band"] >> bins[:last] & 1 == 1
        rows = first + np.flatnonzero(in_band[first:])
        inside = np.bincount(bins[first:last], minlength=BINS).astype(np.float64)
        estimate(incident, inside, candidate["usual"])
        if incident["size"] < MIN_EXCESS:
            continue
        incident["start"], incident["end"] = time[first], time[last - 1]
        incident["usual_share"] = in_band[:first].mean() if first else 0.0
        if decision or incident["undecided"] == LAUNCH or _matters(candidate, inside, votes):
            past = np.flatnonzero(free[:first])
            if not incident["undecided"] and _follows_a_rush(candidate, time[past], bins[past]):
                incident["undecided"] = DISSENT
            if decided is not None and decided["names_camp"]:
                incident["direction"] = decided["direction"]  # As its author was shown it.
            if decision == ATTACK and incident["undecided"]:
                _blame_one_camp(incident, inside, candidate["usual"])
            held.append(Reviewed(incident, rows, inside, 0.0, decision))
            free[first:last] = False
    # A second wave does not vouch for the first.
    later = time[free], bins[free]
    return [each._replace(lasted=_settle(each, *later)) for each in held]


def lasting_share(
    incidents: Records,
    later: Floats | int,
    in_band: Floats,
    presumed: Mask | bool,
    prior: Floats | float,
) -> Floats:
    """Per incident, how much of the rise in its band's share some later ratings still show.

    They are joined by `prior` imagined ratings, which show the change only where it is `presumed`.
    """
    usual = incidents["expected"].astype(np.float64)
    odds = usual / (1.0 - usual) / (1.0 - incidents["size"] / incidents["raters"])
    rise = odds / (1.0 + odds) - usual
    share = (in_band + prior * (usual + rise * presumed)) / (later + prior)
    return np.asarray(np.clip((share - usual) / np.maximum(rise, 1e-9), 0.0, 1.0))


def handed_back(lasted: Floats) -> Floats:
    """The share of an excess that counts again, given the share of its change that has lasted."""
    return np.asarray(np.clip((lasted - FADED) / (PROVEN - FADED), 0.0, 1.0))


def _apart(candidates: Records) -> list[Record]:
    """Join the candidates that share a block. A launch takes in those that came during it."""
    apart: list[Record] = []
    for candidate in candidates:
        incident = candidate["incident"]
        while apart and incident["undecided"] == LAUNCH:
            if apart[-1]["incident"]["end"] < incident["start"]:
                break
            apart.pop()
        if apart and incident["start"] <= (earlier := apart[-1]["incident"])["end"]:
            earlier["end"], earlier["state"] = incident["end"], incident["state"]
            earlier["band"] |= incident["band"]
        else:
            apart.append(candidate)
    return apart


def _blame_one_camp(incident: Record, inside: Floats, usual: Floats) -> None:
    """Leave an excess only to the camp of the incident's direction. Its figures still count both.

    The other camp then shows how many honest raters were about, unless it is so large that it
    would explain the attack away. A camp with no excess either way is blamed as a whole, since the
    person knows what the counts do not show.
    """
    camp, side = incident.copy(), side_of(incident["direction"])
    camp["band"] &= side
    estimate(camp, inside, usual)
    strength = (camp if camp["size"] >= MIN_EXCESS else incident)["strength"]
    incident["strength"] = strength * (side >> np.arange(BINS) & 1)
    if camp_size(incident, inside, incident["direction"]) < MIN_EXCESS:
        incident["strength"] = MAX_STRENGTH * (camp["band"] >> np.arange(BINS) & 1)


def _follow_to_its_end(incident: Record, time: Floats, bins: Counts) -> None:
    """An attack does not settle, so it takes in the later ratings for as long as it went on."""
    first, last = np.searchsorted(time, [incident["start"], incident["end"] + 1])
    doubts = np.array([doubt_from(incident, last - first, each) for each in range(BINS)])
    further = np.argmin(np.cumsum(np.append(0.0, doubts[bins[last:]])))
    incident["end"], incident["state"] = time[last - 1 + further], CLOSED


def _window(incident: Record, time: Floats, bins: Counts) -> tuple[int, int]:
    """The incident's rows, less any blocks at either end that speak against it as a whole."""
    first = int(np.searchsorted(time, incident["start"]))
    last = int(np.searchsorted(time, incident["end"], "right"))
    if incident["undecided"] == LAUNCH or first == last:
        return first, last
    doubts = np.array([doubt_from(incident, last - first, each) for each in range(BINS)])
    edges = np.flatnonzero(np.diff(time[first:last], prepend=-np.inf, append=np.inf))
    attacked = np.flatnonzero(np.add.reduceat(doubts[bins[first:last]], edges[:-1]) < 0)
    if not len(attacked):
        return first, first
    return first + int(edges[attacked[0]]), first + int(edges[attacked[-1] + 1])


def _matters(candidate: Record, inside: Floats, votes: Votes) -> bool:
    incident = candidate["incident"]
    start, end, band = incident["start"], incident["end"], int(incident["band"])
    if incident["raters"] < MIN_PACE * (end - start):
        return False
    # Busy items soon expect what a change brings, so a slow one needs the votes of its own past.
    past = candidate["baseline"] / max(float(candidate["pace"]), 1 / SETTLING_SECONDS)
    before = start - VOTING_DAYS * DAY
    (seen, expected), (then, _) = votes.around(
        np.array([start, before - past]), np.array([end, before])
    )
    anyway = float(candidate["pace"] * (end - start + candidate["tick"]))
    odds, usual = 1.0, candidate["usual"]
    pasts = [expected, then * seen.sum() / then.sum()] if then.sum() > FEW_VOTES else [expected]
    for votes_then in pasts:
        if recoded_odds(seen, votes_then, band, inside, usual, anyway) < ALARM_LOG_ODDS:
            return False
        odds = max(odds, platform_odds(seen, votes_then, band, inside))
    return matters(band, inside, usual, float(candidate["baseline"]), anyway, odds)


def _follows_a_rush(candidate: Record, time: Floats, bins: Counts) -> bool:
    """Whether a push is judged by a past that is mostly one much faster rush of low ratings.

    That rush may be a bomb with one camp, and the push the honest raters after it. A rush of praise
    is how most hits begin, so it casts no such doubt on a bomb.
    """
    incident, tick = candidate["incident"], float(candidate["tick"])
    low, most = time[bins < MIDDLE], len(time) // 2 + 1
    if incident["direction"] < 0 or not MIN_CAMP <= most <= len(low):
        return False
    span = np.min(low[most - 1 :] - low[: len(low) - most + 1]) + tick
    pace = incident["raters"] / (incident["end"] - incident["start"] + tick)
    return bool(span <= LAUNCH_SECONDS and most >= MIN_PACE_RISE * pace * span)


def _settle(reviewed: Reviewed, time: Floats, bins: Counts) -> float:
    """The share of the excess that the ratings after it hand back. With all of it, it settles."""
    incident = reviewed.incident
    if incident["undecided"]:
        return 0.0
    after = max(incident["start"] + LASTING_SECONDS, incident["end"])
    if incident["state"] == SETTLED:
        after += LASTING_SECONDS  # It ended by the calendar, so these may be the same campaign.
    later = incident["band"] >> bins[np.searchsorted(time, after) :] & 1
    prior = max(np.sqrt(incident["size"]), LEAST_PRIOR)
    share = lasting_share(incident, len(later), later.sum(), False, prior)
    if share >= PROVEN and incident["state"] == CLOSED and reviewed.decision != ATTACK:
        incident["state"] = SETTLED
    return float(handed_back(share))
