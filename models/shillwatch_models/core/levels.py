"""Rating levels, and the share of each item's raters who chose each level."""

from dataclasses import dataclass

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.dataset import Dataset, Ratings

MAX_LEVELS = 21
"""Enough for 0 to 10 in halves. On a finer scale hardly any two raters share a level."""


@dataclass(frozen=True)
class Levels:
    values: Floats
    """Ascending, on the unit scale."""

    @classmethod
    def of(cls, dataset: Dataset) -> "Levels":
        """The ratings in use, or evenly spaced levels where there are too many of those."""
        values = np.unique(np.concatenate(dataset.map_users(_some_values)))
        return cls(values if len(values) <= MAX_LEVELS else np.linspace(0.0, 1.0, MAX_LEVELS))

    def __len__(self) -> int:
        return len(self.values)

    def index(self, value: Floats) -> Counts:
        """The nearest level to each rating."""
        # With so few levels, comparing with each is faster than a binary search.
        level = np.zeros(np.shape(value), np.uint8)
        for cut in (self.values[:-1] + self.values[1:]) / 2:
            level += (value > cut).view(np.uint8)
        return level.astype(np.int64)


def level_shares(dataset: Dataset, levels: Levels) -> Floats:
    """`f[item, level]`: the share of the item's raters who gave that level; 0 with no raters."""
    counts = dataset.sum_users(_level_counts, levels)
    return ratio(counts, dataset.item_counts[:, None], 0.0)


def _some_values(shard: Ratings) -> Floats:
    return np.unique(shard.value)[: MAX_LEVELS + 1]


def _level_counts(shard: Ratings, levels: Levels) -> Floats:
    cell = shard.item.astype(np.int64) * len(levels) + levels.index(shard.value)
    counts = np.bincount(cell, minlength=shard.n_items * len(levels))
    return counts.reshape(shard.n_items, len(levels)).astype(np.float64)
