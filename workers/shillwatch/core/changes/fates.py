"""What has become of each row in a whole history of changes, by the ledger's own rules."""

from collections.abc import Callable

import numpy as np

from shillwatch.core.changes.ledger import CURRENT, ENTRY, REPLACED, apply_changes
from shillwatch_models.core.arrays import Counts, Floats, Indices, Keys, Mask, Records
from shillwatch_models.core.ordering import order_by


def fates(
    user: Indices | Keys,
    item: Indices,
    is_rating: Mask,
    changes_of: Callable[[Counts], Records],
) -> tuple[Records, Counts, Floats]:
    """Each row's fate; and the rows that the ledger had to judge, with each one's final time.

    Rows are in order of arrival. Most are the only one of their user and item, and are current if
    `is_rating`. `changes_of` gives the others as CHANGE records.
    """
    order = order_by(item, user)
    same = (np.diff(item[order]) == 0) & (np.diff(user[order]) == 0)
    repeated = np.zeros(len(order), bool)
    repeated[1:] = same
    repeated[:-1] |= same
    rows, fate = order[repeated], np.where(is_rating, np.uint8(CURRENT), np.uint8(REPLACED))
    if not len(rows):
        return fate, rows, np.zeros(0)
    empty = np.zeros(0, np.int32), np.zeros(0, ENTRY)
    *_, effects = apply_changes(*empty, changes_of(rows), np.arange(len(rows)))
    fate[rows] = effects["fate"]
    return fate, rows, effects["final_time"]
