"""Deviation-based ranking (DR): does a user give each level to the items that usually get it?

From Lee and Kim, "Deviation-based spam filtering method in online ranking system". With
`f(item, level)` the share of an item's raters who gave that level,

    z(item, level) = (f(item, level) - mean over items of f) / their sample standard deviation
    DR(user) = mean of z over the user's ratings

The mean and the deviation run over every rated item, also those that never got the level.
"""

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.levels import Levels, level_shares
from shillwatch_models.papers.group_ranking import ROUNDING


def deviation_ranking(dataset: Dataset) -> Floats:
    """Higher is more trustworthy. NaN without ratings, or with fewer than two rated items."""
    rated = dataset.item_counts > 0
    if rated.sum() < 2:
        return np.full(dataset.n_users, np.nan)
    levels = Levels.of(dataset)
    shares = level_shares(dataset, levels)
    spread = shares[rated].std(axis=0, ddof=1)
    # A level that every item gets equally often says nothing either way.
    z = ratio(shares - shares[rated].mean(axis=0), np.where(spread > ROUNDING, spread, 0.0), 0.0)
    return ratio(dataset.sum_users(_sum_of_z, levels, z), dataset.user_counts)


def _sum_of_z(shard: Ratings, levels: Levels, z: Floats) -> Floats:
    return shard.sum_by_user(z[shard.item, levels.index(shard.value)])
