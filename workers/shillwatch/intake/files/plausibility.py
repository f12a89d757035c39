"""Checks that the chosen columns, once read, behave like raters and their ratings."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.table import RatingTable
from shillwatch.core.values import show
from shillwatch.intake.files.column_advice import OWN_RATINGS, column_name
from shillwatch.intake.files.column_samples import FEWEST_TO_COMPARE
from shillwatch.intake.files.names import is_author, is_of_books, is_own_rating
from shillwatch.intake.files.sheet import BLOCK_ROWS, Places, Sheet


def doubtful_author(table: RatingTable, sheet: Sheet, places: Places) -> list[str]:
    """A column named author may hold who wrote each item. Raises where that is plain."""
    names = sheet.names or []
    if "user_id" not in places or not names or not is_author(names[places["user_id"]]):
        return []
    if len(table.user_ids) < 2 or not _follows_item(table, table.user):
        return []
    doubt = (
        f"{column_name(sheet, places['user_id'])} seems to be who made each item and not who "
        "rated it, since no item has two."
    )
    advice = "Choose the raters with --map user_id=COLUMN."
    if is_own_rating(names[places["rating"]]):
        raise ShillwatchError(f"no column was found for user_id. {doubt} {OWN_RATINGS}")
    if len(table) >= max(FEWEST_TO_COMPARE, 2 * len(table.item_ids)):
        raise ShillwatchError(f"no column was found for user_id. {doubt} {advice}")
    return [f"{doubt} {advice}"] if is_of_books(names) else []


def oddities(table: RatingTable, sheet: Sheet, places: Places) -> list[str]:
    """What looks wrong in a table that can be scored all the same."""
    if len(table) < FEWEST_TO_COMPARE:
        return []
    notes = []
    are_shared = len(table) >= 2 * len(table.item_ids) > 2
    if len(table.user_ids) == 1:
        notes.append(f"Every rating is by {show(table.user_ids[0])}. {OWN_RATINGS}")
    elif len(table.item_ids) == len(table) and "item_id" in places:
        name = column_name(sheet, places["item_id"])
        notes.append(f"No item has two ratings. Check that {name} names items and not reviews.")
    if are_shared and np.ptp(table.rating) and _follows_item(table, table.rating):
        name = column_name(sheet, places["rating"])
        notes.append(f"All ratings of each item are equal. {name} may be the item's average.")
    if table.time is not None and np.nanmin(table.time) == np.nanmax(table.time):
        notes.append(
            "All ratings have the same time. If it is the export's, --map timestamp= ignores it."
        )
    elif table.time is not None and are_shared and _follows_item(table, table.time):
        notes.append(
            "All ratings of each item have the same time. If it is the item's own date, "
            "--map timestamp= ignores it."
        )
    return notes


def _follows_item(table: RatingTable, values: NDArray[Any]) -> bool:
    """Whether all rows of each item have one value."""
    of_item = np.zeros(len(table.item_ids), values.dtype)
    # The first rows nearly always settle it, at a small part of the cost.
    for rows in (slice(BLOCK_ROWS), slice(None)):
        of_item[table.item[rows]] = values[rows]
        if not np.array_equal(of_item[table.item[rows]], values[rows]):
            return False
    return True
