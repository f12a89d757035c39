"""The sums behind an item's raw and trusted means, and how each change moves them.

A generation weighs every rating. Between generations a new rating counts, and an incident's excess
does not. Whether a rating that is withdrawn counted is not stored, so it is estimated, until the
next generation makes the sums exact again.
"""

import numpy as np

from shillwatch_models.assessment.trusted_mean import PRIOR_WEIGHT, trusted_range
from shillwatch_models.core.arrays import Floats, Record
from shillwatch_models.core.compiled import compiled

TOTALS = np.dtype(
    [
        ("ratings", "<i4"),
        ("sum", "<f8"),
        ("weight", "<f8"),
        ("weighted_sum", "<f8"),
        ("doubted", "<f8"),  # How many of the ratings have next to no weight.
        ("doubted_sum", "<f8"),
        ("judged", "<i4"),  # How many ratings the last generation saw.
        ("disputed", "<f4", 2),  # Its low and its high ratings in contested incidents, which count.
    ]
)
NEXT_TO_NOTHING = 1e-4
"""In ratings or in weight. Less than this is left over from rounding."""
SIDE = 0.2
"""Of the scale, from its middle. Attackers rate at least this far out, as two or four stars are."""


@compiled
def add_rating(totals: Record, value: float) -> None:
    totals["ratings"] += 1
    totals["sum"] += value
    totals["weight"] += PRIOR_WEIGHT
    totals["weighted_sum"] += PRIOR_WEIGHT * value


@compiled
def add_excess(totals: Record, excess: float, excess_sum: float) -> None:
    """An open incident's estimate has changed by so many ratings, and so much in their sum."""
    # A generation that has weighed the incident may have left less doubt than is taken back here.
    share = 1.0 if excess >= -totals["doubted"] else totals["doubted"] / -excess
    totals["doubted"] += share * excess
    totals["doubted_sum"] += share * excess_sum
    totals["weight"] -= PRIOR_WEIGHT * share * excess
    totals["weighted_sum"] -= PRIOR_WEIGHT * share * excess_sum


@compiled
def add_disputed(totals: Record, disputed: Floats, sign: int) -> None:
    for side in range(2):
        totals["disputed"][side] += sign * disputed[side]


@compiled
def likely_doubt(totals: Record, value: float, is_since_incident: bool) -> float:
    """How far a withdrawn rating is taken to be a doubted one: moderators delete those first."""
    doubted, high = totals["doubted"], totals["doubted_sum"]
    if doubted < NEXT_TO_NOTHING or abs(value - 0.5) < SIDE:
        return 0.0
    # Doubted ratings at both ends have a mean that says little, and only incidents give those.
    if not is_since_incident and np.sign(value - 0.5) * (high / doubted - 0.5) < -SIDE:
        return 0.0
    # The doubted ratings that are left must still have a mean on the scale.
    by_sum = high / value if value > 0 else 1.0
    by_rest = (doubted - high) / (1 - value) if value < 1 else 1.0
    return float(max(min(by_sum, by_rest, doubted, 1.0), 0.0))


@compiled
def remove_rating(totals: Record, value: float, doubt: float, doubt_sum: float) -> None:
    """The doubted ratings fall by `doubt`. The others keep their mean weight."""
    kept, kept_mean = _kept(totals)
    unit = totals["weight"] / kept if kept else PRIOR_WEIGHT
    # What format 1's weights by reputation add to the plain mean of the kept ratings.
    tilt = trusted_mean(totals) - kept_mean if kept > 1 else 0.0
    totals["ratings"] = max(totals["ratings"] - 1, 0)
    totals["sum"] = totals["sum"] - value if totals["ratings"] else 0.0
    totals["doubted"] = min(max(totals["doubted"] - doubt, 0.0), totals["ratings"])
    totals["doubted_sum"] = min(max(totals["doubted_sum"] - doubt_sum, 0.0), totals["doubted"])
    left, left_mean = _kept(totals)
    if kept > 1:
        tilt *= min(max(left - 1, 0.0) / (kept - 1), 1.0)
    totals["weight"] = unit * left
    totals["weighted_sum"] = unit * left * (left_mean + tilt)


@compiled
def add_totals(totals: Record, other: Record, sign: int) -> None:
    totals["ratings"] += sign * other["ratings"]
    totals["sum"] += sign * other["sum"]
    totals["weight"] += sign * other["weight"]
    totals["weighted_sum"] += sign * other["weighted_sum"]
    totals["doubted"] += sign * other["doubted"]
    totals["doubted_sum"] += sign * other["doubted_sum"]
    totals["judged"] += sign * other["judged"]
    add_disputed(totals, other["disputed"], sign)


@compiled
def raw_mean(totals: Record) -> float:
    return _share(totals["sum"], totals["ratings"]) if totals["ratings"] > 0 else np.nan


@compiled
def trusted_mean(totals: Record) -> float:
    if totals["ratings"] <= 0 or totals["weight"] < NEXT_TO_NOTHING:
        return raw_mean(totals)
    return _share(totals["weighted_sum"], totals["weight"])


@compiled
def range_of(totals: Record, mean: float) -> tuple[float, float]:
    if totals["ratings"] <= 0:
        return np.nan, np.nan
    kept, disputed = totals["ratings"] - totals["doubted"], totals["disputed"]
    unjudged = max(1.0 - totals["judged"] / totals["ratings"], 0.0)
    return trusted_range(mean, kept, unjudged, float(disputed[0]), float(disputed[1]))


@compiled
def _kept(totals: Record) -> tuple[float, float]:
    kept = totals["ratings"] - totals["doubted"]
    if kept < NEXT_TO_NOTHING:
        return 0.0, 0.0
    return kept, _share(totals["sum"] - totals["doubted_sum"], kept)


@compiled
def _share(part: float, whole: float) -> float:
    return float(min(max(part / whole, 0.0), 1.0))
