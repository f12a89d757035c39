"""The link function of Liu, Niu and Liu, which joins SVD++ reputation and the frequency factor.

    c = 0            if f < f_min
    c = 1 - s        if f_min <= f <= f_max = n f_avg
    c = 1 - s - p    if f > f_max, with p = (f - f_max) / (f_max p_max)

By default c is clipped to 0..1, and is undefined rather than 0 below f_min, since every newcomer
starts there.
"""

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.live.frequency import MULTIPLE, penalty

MIN_FREQUENCY = 2
"""The paper leaves f_min open, and aims it at accounts that are used once."""


def linked_reputation(
    dataset: Dataset,
    reputation: Floats,
    *,
    period: float | None = None,
    min_frequency: int = MIN_FREQUENCY,
    as_published: bool = False,
) -> Floats:
    """The final c, from `reputation`, which is 1 - s.

    f is a user's most ratings in one `period` of seconds. Without a period or without times it is
    their lifetime count, as in the paper's figures. f_min always applies to the lifetime count.
    """
    counts = dataset.user_counts
    frequency, active, counted = counts, counts > 0, dataset
    if period is not None and dataset.timed:
        counted = dataset.dated
        frequency, active = counted.sum_users(_peak_and_active_periods, period)
    allowed = MULTIPLE * counted.n_ratings / max(float(active.sum()), 1.0)
    over = frequency > allowed
    busiest = frequency.max(initial=0.0)
    linked = reputation.copy()
    linked[over] -= [penalty(count, allowed, busiest) for count in frequency[over]]
    linked[(counts > 0) & (counts < min_frequency)] = 0.0 if as_published else np.nan
    return linked if as_published else linked.clip(0.0, 1.0)


def _peak_and_active_periods(shard: Ratings, period: float) -> Floats:
    assert shard.time is not None
    periods = np.floor(shard.time / period)
    changes = (np.diff(shard.user, prepend=-1) != 0) | (np.diff(periods, prepend=np.inf) != 0)
    starts = np.flatnonzero(changes)
    peak = np.zeros(shard.n_users)
    np.maximum.at(peak, shard.user[starts], np.diff(starts, append=len(shard)))
    return np.stack([peak, shard.sum_by_user(changes)])
