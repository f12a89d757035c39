"""The frequency factor of Liu, Niu and Liu, "Collaborative Filtering Based Spammer Detection and
User Reputation Estimation in Rating System", kept up to date rating by rating.

    f_max = n f_avg,    penalty = (f - f_max) / (f_max p_max)

f is a user's most ratings in one period, and f_avg the mean count over the users active in a
period. p_max is the largest (f - f_max) / f_max, so the busiest user's penalty is 1.
"""

import math

import numpy as np

from shillwatch_models.core.arrays import Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings

PERIOD = 86_400.0
"""Seconds. A day holds a whole sitting, and is the finest time that many exports have."""
MULTIPLE = 3.0
"""The paper's n."""
OPEN_PERIODS = 4
"""A late rating still counts if it falls in one of the user's latest periods."""
MIN_ACTIVE = 30.0
"""Active user-periods before f_avg is trusted."""
PLATFORM_MEMORY = 20_000.0
"""Active user-periods behind f_avg."""

USER_FIELDS = [
    ("period", "<i8"),
    ("period_counts", "<u4", (OPEN_PERIODS,)),
    ("peak_count", "<u4"),
    ("peak_time", "<f8"),
]
PLATFORM_FIELDS = [("active", "<f8"), ("active_ratings", "<f8"), ("peak_count", "<f8")]


@compiled
def count_rating(
    user: Record, platform: Record, time: float, period: float, multiple: float
) -> bool:
    """Count one rating in its period. True if the user is over f_max in that period."""
    index = math.floor(time / period)
    counts = user["period_counts"]
    if user["peak_count"] == 0:
        user["period"] = index
    for passed in range(max(user["period"], index - OPEN_PERIODS), index):
        counts[(passed + 1) % OPEN_PERIODS] = 0
    user["period"] = max(user["period"], index)
    if index <= user["period"] - OPEN_PERIODS:
        return False

    counts[index % OPEN_PERIODS] += 1
    count = counts[index % OPEN_PERIODS]
    if count > user["peak_count"]:
        user["peak_count"] = count
        user["peak_time"] = index * period
    platform["peak_count"] = max(platform["peak_count"], count)
    platform["active_ratings"] += 1.0
    if count == 1:
        platform["active"] += 1.0
        if platform["active"] > PLATFORM_MEMORY:
            platform["active_ratings"] *= PLATFORM_MEMORY / platform["active"]
            platform["active"] = PLATFORM_MEMORY
    return bool(count > allowance(platform, multiple))


@compiled
def allowance(platform: Record, multiple: float) -> float:
    """f_max, which is infinite until enough users have been seen."""
    if platform["active"] < MIN_ACTIVE:
        return math.inf
    return float(multiple * platform["active_ratings"] / platform["active"])


@compiled
def penalty(count: float, allowed: float, busiest: float) -> float:
    return (count - allowed) / (max(busiest, count) - allowed) if count > allowed else 0.0


def platform_frequency(dataset: Dataset, period: float) -> dict[str, float]:
    """The platform's fields, worked out from all ratings."""
    dataset = dataset.dated
    parts = dataset.map_users(_activity, period)
    active = sum(active for active, _ in parts)
    kept = min(active, PLATFORM_MEMORY)
    return {
        "active": kept,
        "active_ratings": dataset.n_ratings * kept / max(active, 1),
        "peak_count": max(peak for _, peak in parts),
    }


def _activity(shard: Ratings, period: float) -> tuple[int, int]:
    if shard.time is None or not len(shard):
        return 0, 0
    changes = (np.diff(shard.user) != 0) | (np.diff(np.floor(shard.time / period)) != 0)
    counts = np.diff(np.flatnonzero(np.concatenate(([True], changes, [True]))))
    return len(counts), int(counts.max())
