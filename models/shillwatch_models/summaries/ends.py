"""How often the highest and the lowest rating were given, counted exactly, for reasons to quote."""

from typing import NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.levels import Levels


class Ends(NamedTuple):
    """Each field has the highest first, and then the lowest."""

    values: Floats
    counts: Floats
    """Per end and user."""
    shares: Floats
    """Of all ratings."""


def count_ends(dataset: Dataset, levels: Levels) -> Ends:
    values = levels.values[[-1, 0]]
    counts = dataset.sum_users(_count, values)
    return Ends(values, counts, counts.sum(axis=1) / max(dataset.n_ratings, 1))


def _count(shard: Ratings, values: Floats) -> Floats:
    return np.stack([shard.sum_by_user(shard.value == value) for value in values])
