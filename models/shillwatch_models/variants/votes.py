"""What most of an item's ratings say in a column of keys."""

import numpy as np

from shillwatch_models.core.arrays import Keys
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.ordering import order_by


def commonest(dataset: Dataset, column: str) -> Keys:
    """Per item, or 0 if all are missing. Of equally common keys, the lowest."""
    return dataset.sum_items(_commonest, column)


def _commonest(shard: Ratings, column: str) -> Keys:
    given = shard.columns[column] != 0
    item, key = shard.item[given], shard.columns[column][given]
    order = order_by(item, key)
    item, key = item[order], key[order]
    starts = np.flatnonzero((np.diff(item, prepend=-1) != 0) | (key != np.roll(key, 1)))
    ranked = starts[order_by(item[starts], -np.diff(starts, append=len(item)))]
    winners = ranked[np.diff(item[ranked], prepend=-1) != 0]
    result = np.zeros(shard.n_items, np.uint64)
    result[item[winners]] = key[winners]
    return result
