"""Averages that several methods start from."""

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.item_means import item_sums


def ratio(above: Floats, below: Floats, otherwise: float = np.nan) -> Floats:
    """`above / below`, and `otherwise` where `below` is not positive."""
    result = np.full(np.shape(above), otherwise)
    np.divide(above, below, out=result, where=below > 0)
    return result


def item_means(dataset: Dataset) -> Floats:
    """Each item's mean rating; NaN for an item with none."""
    return ratio(item_sums(dataset), dataset.item_counts)


def weighted_item_totals(shard: Ratings, user_weight: Floats) -> Floats:
    """Two rows: each item's weighted count of ratings, and their weighted sum."""
    weight = user_weight[shard.user]
    return np.stack([shard.sum_by_item(weight), shard.sum_by_item(weight * shard.value)])
