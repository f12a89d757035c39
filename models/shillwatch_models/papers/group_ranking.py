"""Group-based ranking (GR): does a user steadily side with large groups of raters?

From Lee and Kim, "Deviation-based spam filtering method in online ranking system". With
`f(item, level)` the share of an item's raters who gave that level,

    GR(user) = mean of f over the user's ratings / their sample standard deviation
"""

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.levels import Levels, level_shares

ROUNDING = 1e-12
"""A spread below this is floating-point error in equal shares."""


def group_ranking(dataset: Dataset) -> Floats:
    """Higher is more trustworthy. NaN where the shares have no spread, as with one rating."""
    levels = Levels.of(dataset)
    mean, spread = dataset.sum_users(_mean_and_spread, levels, level_shares(dataset, levels))
    return ratio(mean, np.where(spread > ROUNDING, spread, 0.0))


def _mean_and_spread(shard: Ratings, levels: Levels, shares: Floats) -> Floats:
    share = shares[shard.item, levels.index(shard.value)]
    count = shard.sum_by_user()
    mean = ratio(shard.sum_by_user(share), count, 0.0)
    variance = ratio(shard.sum_by_user((share - mean[shard.user]) ** 2), count - 1, 0.0)
    return np.stack([mean, np.sqrt(variance)])
