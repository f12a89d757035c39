"""The ratings that are in an incident, in a ring's campaign, or in an item's excess.

The signals about impact read these. The signals about habits, and the baselines that they compare
with, read all the others. So no rating counts twice, and no attack becomes the platform's norm.
"""

from dataclasses import dataclass

import numpy as np

from shillwatch_models.core.arrays import Counts, Indices, Mask, Records
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.levels import Levels
from shillwatch_models.summaries.excess import Excess
from shillwatch_models.summaries.rings.ring import Ring


@dataclass(frozen=True)
class Disputed:
    levels: Levels
    cells: Mask
    """Per item and level: all of its ratings are."""
    pairs: Counts
    """Single ratings, from `pairs_of`, sorted."""
    items: Mask
    """Those that have any."""

    @classmethod
    def of(cls, levels: Levels, excess: Excess, raters: Records, rings: list[Ring]) -> "Disputed":
        """`raters` are those of all incidents."""
        cells, n_items = excess.planted > 0, len(excess.share)
        parts = [pairs_of(raters["user"], raters["item"], n_items)]
        parts += [pairs_of(ring.members[:, None], ring.targets, n_items).ravel() for ring in rings]
        pairs, items = np.unique(np.concatenate(parts)), np.array(cells.any(axis=1))
        items[pairs % max(n_items, 1)] = True
        return cls(levels, cells, pairs, items)

    def among(self, shard: Ratings) -> Mask:
        rows = np.flatnonzero(self.items[shard.item])
        item, disputed = shard.item[rows], np.zeros(len(shard), bool)
        disputed[rows] = self.cells[item, self.levels.index(shard.value[rows])]
        pairs = pairs_of(shard.user[rows], item, shard.n_items)
        disputed[rows] |= places_in(self.pairs, pairs) >= 0
        return disputed

    def left_out_of(self, dataset: Dataset) -> Dataset:
        return dataset.subset(_undisputed, self) if self.items.any() else dataset


def pairs_of(user: Indices | Counts, item: Indices | Counts, n_items: int) -> Counts:
    """One number for each user and item."""
    return user.astype(np.int64) * n_items + item


def places_in(ascending: Counts, wanted: Counts) -> Counts:
    """Where each of `wanted` stands, or -1."""
    if not len(ascending):
        return np.full(len(wanted), -1)
    place = np.searchsorted(ascending, wanted).clip(max=len(ascending) - 1)
    return np.where(ascending[place] == wanted, place, -1)


def _undisputed(shard: Ratings, disputed: Disputed) -> Ratings:
    rows = disputed.among(shard)
    return shard.take(~rows) if rows.any() else shard
