"""Who gave which item which level, indexed both ways, for a bounded sample of whole items.

A cell is one level of one item. Rings and twins are searched for here, so their time and memory
are bounded however large the platform is. The items with the most unnatural ratings go in first.
"""

from typing import NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.summaries.rating_counts import RatingCounts

MAX_RATINGS = 3_000_000
"""Bounds the search's time and memory. A ring on items outside the sample is missed."""
MAX_ITEM_RATINGS = MAX_RATINGS // 100
"""No few items may fill the sample. A ring hardly moves an item this large."""


class Cells(NamedTuple):
    """Users and items are numbered in the order of their keys; a cell is item * levels + level."""

    users: Counts
    """The dataset's index of each user here."""
    items: Counts
    n_levels: int
    user_starts: Counts
    user_cells: Indices
    cell_starts: Counts
    cell_users: Indices
    """Ascending within a cell."""
    activity: Floats
    """Ratings per user and level."""

    def raters(self, cell: int) -> Indices:
        return self.cell_users[self.cell_starts[cell] : self.cell_starts[cell + 1]]

    def cells_of(self, user: int) -> Indices:
        return self.user_cells[self.user_starts[user] : self.user_starts[user + 1]]

    def with_levels(self, new_level: Counts) -> "Cells":
        """The same ratings, each moved to its level's new one."""
        user = np.repeat(np.arange(len(self.users)), np.diff(self.user_starts))
        level = self.user_cells % self.n_levels
        cell = self.user_cells - level + new_level[level]
        return _indexed(self.users, self.items, self.n_levels, user, cell)


def sample_cells(dataset: Dataset, rating_counts: RatingCounts, priority: Floats) -> Cells:
    counts = dataset.item_counts
    items = np.flatnonzero((counts > 0) & (counts <= MAX_ITEM_RATINGS))
    items = items[np.lexsort((dataset.item_keys[items], -counts[items], -priority[items]))]
    items = items[np.cumsum(counts[items]) <= MAX_RATINGS]
    items = items[np.argsort(dataset.item_keys[items])]
    place = np.full(dataset.n_items, -1)
    place[items] = np.arange(len(items))

    # An account with one rating shares too little with anyone.
    parts = dataset.map_users(_cells_of, rating_counts, place, dataset.user_counts > 1)
    user, cell = np.concatenate(parts, axis=1)
    users = np.flatnonzero(np.bincount(user, minlength=dataset.n_users))
    users = users[np.argsort(dataset.user_keys[users])]
    rank = np.zeros(dataset.n_users, np.int64)
    rank[users] = np.arange(len(users))
    return _indexed(users, items, len(rating_counts.levels), rank[user], cell.astype(np.int64))


def _indexed(users: Counts, items: Counts, n_levels: int, user: Counts, cell: Counts) -> Cells:
    n_cells = len(items) * n_levels
    user_starts, user_cells = _grouped(user, len(users), cell, n_cells)
    cell_starts, cell_users = _grouped(cell, n_cells, user, len(users))
    activity = np.bincount(user * n_levels + cell % n_levels, minlength=len(users) * n_levels)
    return Cells(
        users, items, n_levels, user_starts, user_cells, cell_starts, cell_users,
        activity.reshape(-1, n_levels).astype(np.float64),
    )  # fmt: skip


def _grouped(owner: Counts, n_owners: int, other: Counts, n_others: int) -> tuple[Counts, Indices]:
    starts = np.concatenate([[0], np.cumsum(np.bincount(owner, minlength=n_owners))])
    return starts, (np.sort(owner * n_others + other) % max(n_others, 1)).astype(np.int32)


def _cells_of(shard: Ratings, rating_counts: RatingCounts, place: Counts, wanted: Mask) -> Indices:
    shard = shard.take((place[shard.item] >= 0) & wanted[shard.user])
    cell = place[shard.item] * len(rating_counts.levels) + rating_counts.levels.index(shard.value)
    return np.stack([shard.user, cell.astype(np.int32)])
