"""Basugade and Bag's EWMA chart as published: each user against their own mean and spread.

    z_t = λ r_t + (1 - λ) z_(t-1),    z_0 = the user's mean                      (6)
    limits = z_0 ± k s sqrt(λ / (2 - λ)),    with λ = 1 and k = 3                (7 to 9)

It is here for comparison. At most 1/9 of any sample lies three deviations from its own mean, so it
can call nobody totally malicious. `ewma` is the chart that shillwatch runs.
"""

import math

import numpy as np

from shillwatch_models.core.arrays import Floats, Indices, Mask
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.live.ewma import smooth

SMOOTHING, WIDTH = 1.0, 3.0
"""The paper's λ and k."""
ROUNDING = 1e-9
"""A constant rater's limits have no width, and rounding must not cross them."""


def own_baseline_share(
    dataset: Dataset, *, smoothing: float = SMOOTHING, width: float = WIDTH
) -> Floats:
    """The share of each user's ratings that are out of control; NaN without ratings."""
    return ratio(dataset.sum_users(_alarms, smoothing, width), dataset.user_counts)


def outside_own_limits(shard: Ratings, smoothing: float = SMOOTHING, width: float = WIDTH) -> Mask:
    """Which ratings of a user shard are false, in the paper's word."""
    counts = shard.sum_by_user()
    gap = shard.value - ratio(shard.sum_by_user(shard.value), counts)[shard.user]
    spread = np.sqrt(ratio(shard.sum_by_user(gap**2), counts - 1, 0.0))
    limit = width * spread * math.sqrt(smoothing / (2 - smoothing))
    _smooth_each_user(shard.user, gap, smoothing)
    return np.abs(gap) > limit[shard.user] + ROUNDING


def _alarms(shard: Ratings, smoothing: float, width: float) -> Floats:
    return shard.sum_by_user(outside_own_limits(shard, smoothing, width))


@compiled
def _smooth_each_user(user: Indices, gap: Floats, smoothing: float) -> None:
    for row in range(len(user)):
        continues = row > 0 and user[row] == user[row - 1]
        gap[row] = smooth(gap[row - 1] if continues else 0.0, gap[row], smoothing)
