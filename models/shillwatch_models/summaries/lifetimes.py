"""When each account was active."""

from typing import NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.durations import DAY


class Lifetimes(NamedTuple):
    """Per user; all 0 where the data has no times."""

    active_days: Floats
    first_time: Floats
    last_time: Floats

    @classmethod
    def of(cls, dataset: Dataset) -> "Lifetimes":
        return cls(*dataset.sum_users(_active))


def _active(shard: Ratings) -> Floats:
    active = np.zeros((3, shard.n_users))
    if shard.time is None or len(shard) == 0:
        return active
    first, last = np.diff(shard.user, prepend=-1) != 0, np.diff(shard.user, append=-1) != 0
    active[0] = shard.sum_by_user(first | (np.diff(shard.time // DAY, prepend=0) != 0))
    active[1, shard.user[first]], active[2, shard.user[last]] = shard.time[first], shard.time[last]
    return active
