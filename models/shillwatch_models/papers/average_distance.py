"""L1AVG and L2AVG: a user's mean absolute and mean squared distance from the items' means.

They are the baselines of Liu, Niu and Liu's SVD++ paper. As published an item's mean includes the
rating being judged, so an item's only rater is always right. By default the mean is that of the
other raters, shrunk toward the platform's.
"""

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.item_means import expected_by_others, item_sums


def l1avg(dataset: Dataset, *, as_published: bool = False) -> Floats:
    """Higher is worse; NaN without ratings."""
    return _average_distance(dataset, 1, as_published)


def l2avg(dataset: Dataset, *, as_published: bool = False) -> Floats:
    """Higher is worse; NaN without ratings."""
    return _average_distance(dataset, 2, as_published)


def _average_distance(dataset: Dataset, power: int, as_published: bool) -> Floats:
    counts, sums = dataset.item_counts, item_sums(dataset)
    distances = dataset.sum_users(_distances, counts, sums, power, as_published)
    return ratio(distances, dataset.user_counts)


def _distances(
    shard: Ratings, counts: Floats, sums: Floats, power: int, as_published: bool
) -> Floats:
    if as_published:
        expected = ratio(sums, counts)[shard.item]
    else:
        expected = expected_by_others(shard, counts, sums)
    return shard.sum_by_user(np.abs(shard.value - expected) ** power)
