"""Which of a user's ratings, edits and deletes of an item counts, in a file or in the archive."""

import numpy as np

from shillwatch_models.core.arrays import Floats, Indices, Mask
from shillwatch_models.core.ordering import order_by


def fill_times(time: Floats, floor: float, ignored: Mask | None = None) -> Floats:
    """Give each row without a time the latest time before it, so that it replaces earlier rows.

    Rows are in order of arrival. No time is filled in below `floor`, or from an `ignored` row.
    """
    missing = np.isnan(time)
    if not missing.any():
        return time
    latest = np.fmax.accumulate(time if ignored is None else np.where(ignored, np.nan, time))
    return np.where(missing, np.fmax(latest, floor), time)


def is_current(user: Indices, item: Indices, time: Floats | None, deleted: Mask) -> Mask:
    """Per user and item, the row with the latest time unless it is a delete.

    Rows are in order of arrival, and of two with equal times the later one wins.
    """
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
    return latest & ~deleted
