"""The EWMA control chart, after Basugade and Bag, "Recommendation System with Detection and
Prevention of Malicious Feedback Rating".

    z_t = λ x_t + (1 - λ) z_(t-1),    z_0 = the target
    limit_t = target ± L s sqrt(λ / (2 - λ) (1 - (1 - λ)^(2t)))

The paper charts a user's ratings against their own mean and spread, where a consistent liar is in
control and an honest skewed rater is not. Here x is each rating's distance from its item's
mean, the target is the platform's usual distance, s is the user's spread shrunk toward the
platform's, and only the upper limit counts.
"""

import math

from shillwatch_models.core.arrays import Record
from shillwatch_models.core.compiled import compiled

WEIGHT = 0.2
"""λ. Quick on the large shifts that fraud makes, yet one odd rating soon fades."""
WIDTH = 3.0
"""L, the paper's k."""
SPREAD_PRIOR_RATINGS = 20.0
"""A user's own spread counts as much as the platform's after this many ratings."""
MIN_SPREAD = 0.05
"""Where nearly everyone agrees, a twentieth of the scale must still be no alarm."""
PLATFORM_MEMORY = 20_000.0
"""Ratings behind the platform's figures: steady against an attack, yet able to follow a drift."""
# Until a platform has shown its own, it is taken to disagree more than real ones do.
PRIOR_DISTANCE, PRIOR_VARIANCE, PRIOR_RATINGS = 0.25, 0.04, 20.0

USER_FIELDS = [
    ("charted", "<u4"),
    ("alarms", "<u4"),
    ("chart_level", "<f4"),
    ("chart_limit", "<f4"),
    ("distance_mean", "<f4"),
    ("distance_variance", "<f4"),
]
PLATFORM_FIELDS = [("distances", "<f8"), ("distance_mean", "<f8"), ("distance_variance", "<f8")]


@compiled
def smooth(level: float, value: float, weight: float) -> float:
    return weight * value + (1.0 - weight) * level


@compiled
def half_width(point: int, spread: float, weight: float, width: float) -> float:
    """The exact distance of the limits from the target at a point, counted from 1."""
    settled = 1.0 - (1.0 - weight) ** (2.0 * point)
    return width * spread * math.sqrt(weight / (2.0 - weight) * settled)


@compiled
def chart(user: Record, platform: Record, distance: float, weight: float, width: float) -> bool:
    """Add one rating's distance to a user's chart. True if it is out of control."""
    if platform["distances"] == 0.0:
        platform["distances"] = PRIOR_RATINGS
        platform["distance_mean"] = PRIOR_DISTANCE
        platform["distance_variance"] = PRIOR_VARIANCE
    target = platform["distance_mean"]
    earlier = user["charted"]
    own = earlier / (earlier + SPREAD_PRIOR_RATINGS)
    variance = own * user["distance_variance"] + (1.0 - own) * platform["distance_variance"]
    spread = max(math.sqrt(variance), MIN_SPREAD)

    user["chart_level"] = smooth(user["chart_level"] if earlier else target, distance, weight)
    user["chart_limit"] = target + half_width(earlier + 1, spread, weight, width)
    user["charted"] += 1
    alarm = bool(user["chart_level"] > user["chart_limit"])
    user["alarms"] += alarm

    _follow(user, distance, 1.0 / user["charted"])
    platform["distances"] = min(platform["distances"] + 1.0, PLATFORM_MEMORY)
    _follow(platform, distance, 1.0 / platform["distances"])
    return alarm


@compiled
def _follow(moments: Record, distance: float, share: float) -> None:
    gap = distance - moments["distance_mean"]
    moments["distance_mean"] += share * gap
    moments["distance_variance"] = (1.0 - share) * (moments["distance_variance"] + share * gap**2)
