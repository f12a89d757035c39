"""Ratings as they arrived, from a file or the archive, and the ones among them that count now."""

from dataclasses import dataclass

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.core.dataset import Dataset, Ratings, keys_of
from shillwatch_models.core.ordering import order_by
from shillwatch_models.core.scale import Scale


@dataclass(frozen=True)
class RatingTable:
    """One row per rating, edit or delete, in order of arrival."""

    user_ids: list[str]
    item_ids: list[str]
    user: Indices
    """Each row's place in `user_ids`."""
    item: Indices
    rating: Floats
    """On the platform's own scale. A delete's rating means nothing."""
    time: Floats | None
    """Seconds since 1970: NaN in a row without a time, None if no row has one."""
    deleted: Mask
    scale: Scale

    def __len__(self) -> int:
        return len(self.rating)

    def filled_time(self) -> Floats | None:
        """Times with no gaps: a row without one happened when the latest row before it did."""
        if self.time is None or not np.isnan(self.time).any():
            return self.time
        latest = np.fmax.accumulate(self.time)
        latest[np.isnan(latest)] = np.nanmin(self.time)
        return np.where(np.isnan(self.time), latest, self.time)

    def current_rows(self) -> Counts:
        """The rows that count: per user and item the latest, and of equals the later row."""
        return np.flatnonzero(is_latest(self.user, self.item, self.filled_time()) & ~self.deleted)

    def current(self, rows: Counts | None = None) -> Ratings:
        """The ratings of `current_rows`, in that order, as the models take them."""
        rows = self.current_rows() if rows is None else rows
        time = self.filled_time()
        return Ratings(
            user=self.user[rows],
            item=self.item[rows],
            value=self.scale.to_unit(self.rating[rows]),
            time=None if time is None else time[rows],
            n_users=len(self.user_ids),
            n_items=len(self.item_ids),
        )

    def dataset(self) -> Dataset:
        return Dataset(self.current(), keys_of(self.user_ids), keys_of(self.item_ids))


def is_latest(user: Indices, item: Indices, time: Floats | None) -> Mask:
    """Per user and item the row with the latest time, and of equals the later row."""
    order = order_by(user, item)
    same = (np.diff(user[order]) == 0) & (np.diff(item[order]) == 0)
    repeated = np.zeros(len(order), bool)
    repeated[1:] = same
    repeated[:-1] |= same
    # Few pairs are repeated, so only those are put in order of time.
    rows = order[repeated]
    if time is not None:
        rows = rows[order_by(user[rows], item[rows], time[rows])]
    latest = np.ones(len(order), bool)
    latest[rows[:-1]] = (np.diff(user[rows]) != 0) | (np.diff(item[rows]) != 0)
    return latest
