"""Ratings as they arrived, from a file or the archive, and the ones among them that count now."""

from dataclasses import dataclass

import numpy as np

from shillwatch_models.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.dataset import Dataset, Ratings, keys_of
from shillwatch_models.scale import Scale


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
        pair = self.user.astype(np.int64) * len(self.item_ids) + self.item
        time = self.filled_time()
        order = np.lexsort((pair,) if time is None else (time, pair))
        latest = order[np.diff(pair[order], append=-1) != 0]
        return np.sort(latest[~self.deleted[latest]])

    def current(self) -> Ratings:
        """The ratings of `current_rows`, in that order, as the models take them."""
        rows = self.current_rows()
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
