"""The limits that `account.py` puts on live evidence, for evidence found in batch."""

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.live.account import COUNTED_A_DAY, HALF_LIFE, ONE_RATING


def remaining(shard: Ratings) -> Floats:
    """Per rating of a shard of whole users, the share of its evidence that still counts."""
    if shard.time is None or len(shard) == 0:
        return np.ones(len(shard))
    rows = np.arange(len(shard))
    opens = np.ones(len(shard), bool)
    opens[1:] = (np.diff(shard.user) != 0) | (np.diff(shard.time // DAY) != 0)
    counted = rows - np.maximum.accumulate(rows * opens) < COUNTED_A_DAY
    by_close_of_day = np.cumsum(np.bincount(np.cumsum(opens) - 1, counted))[np.cumsum(opens) - 1]
    later = np.cumsum(shard.sum_by_user(counted))[shard.user] - by_close_of_day
    share: Floats = 0.5 ** (later / HALF_LIFE)
    return share


def one_rating(evidence: Floats) -> Floats:
    """Bent so that it keeps its order, and stays below what accuses an account."""
    return ONE_RATING * np.tanh(evidence / ONE_RATING)
