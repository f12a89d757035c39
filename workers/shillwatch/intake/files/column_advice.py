"""What to tell a person whose file lacks a column. A flag is named only where it would help."""

import re
from collections import Counter
from collections.abc import Sequence

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.values import show
from shillwatch.intake.files.cells import mostly
from shillwatch.intake.files.column_samples import are_averages, are_stars, cells_of
from shillwatch.intake.files.dates import looks_like_time
from shillwatch.intake.files.names import Wanted, is_own_rating, words
from shillwatch.intake.files.rating_cells import looks_like_rating
from shillwatch.intake.files.sheet import Places, Sheet

MAX_LISTING = 280
"""Characters of column names in a message. More would bury the advice after them."""
MAX_OPTIONS = 4
MATRIX_COLUMNS = 6
"""A file with this many columns of ratings is taken to have one column for each item."""

MATRIX = "It seems to have a column for each item. Reshape it to one rating a row."
OWN_RATINGS = "One person's own ratings cannot be checked: shillwatch compares many raters."
_NUMBERED = re.compile(r"[./\[_][0-9]+[./\]_]")
_LIST_OF_RECORDS = re.compile(r"\[\s*\{")
_COUNTS = frozenset(("count", "num", "number", "total"))


def column_name(sheet: Sheet, at: int) -> str:
    return show(sheet.names[at]) if sheet.names and sheet.names[at] else f"column {at + 1}"


def either(sheet: Sheet, columns: Sequence[int]) -> str:
    more = [f"{len(columns) - MAX_OPTIONS} more"] if len(columns) > MAX_OPTIONS else []
    return " or ".join([*(column_name(sheet, at) for at in columns[:MAX_OPTIONS]), *more])


def remedy(wanted: Wanted, *fields: str) -> str:
    if "label" in wanted.required:
        return "Name the columns user_id and label"
    return "Choose with " + " ".join(f"--map {field}=COLUMN" for field in fields)


def listing(sheet: Sheet) -> str:
    if sheet.names is None:
        return f"It has no header, so a column is a number from 1 to {len(sheet.sample)}."
    filled = [name for name, cells in zip(sheet.names, sheet.sample, strict=True) if cells]
    names = [show(name) for name in filled or sheet.names]
    count = size = 0
    while count < len(names) and (size := size + len(names[count]) + 2) <= MAX_LISTING:
        count += 1
    more = f" and {len(names) - count:,} more" if count < len(names) else ""
    return f"Its columns are {', '.join(names[:count])}{more}."


def in_doubt(sheet: Sheet, wanted: Wanted, field: str, found: list[int]) -> ShillwatchError:
    if sheet.names is None and len(found) >= MATRIX_COLUMNS:
        return ShillwatchError(f"{len(found)} columns could hold the {field}. {MATRIX}")
    if sheet.names and _are_entries([sheet.names[at] for at in found]):
        return ShillwatchError(
            f"each row holds a list of ratings, in columns like {column_name(sheet, found[0])}. "
            "Save it with one rating a row"
        )
    return ShillwatchError(f"{field} could be {either(sheet, found)}. {remedy(wanted, field)}")


def _are_entries(names: list[str]) -> bool:
    """Like reviews/0/user and reviews/1/user, or the same under keys of any kind."""
    paths = [name.split(".") for name in names]
    ends = {(path[0], path[-1]) if len(path) > 2 else None for path in paths}
    return all(map(_NUMBERED.search, names)) or (
        len(ends) == 1 and None not in ends and len(names) > 2
    )


def not_found(sheet: Sheet, wanted: Wanted, places: Places, missing: list[str]) -> ShillwatchError:
    advice = _form(sheet, places, missing) if "rating" in wanted.required else None
    if advice is None:
        # Without a header, a missing field shows that the others are not in their usual places.
        is_unsure = sheet.names is None and "rating" in missing
        advice = remedy(wanted, *(wanted.required if is_unsure else missing)) + "."
        if "rating" in places and "user_id" in missing:
            advice += " If each row is by another person, use --map user_id= with no column."
        if "rating" in places and "item_id" in missing and not _rate_often(sheet, places):
            advice += " If all rows rate the same item, use --map item_id= with no column."
    return ShillwatchError(
        f"no column was found for {' or '.join(missing)}. {listing(sheet)} {advice}"
    )


def _form(sheet: Sheet, places: Places, missing: list[str]) -> str | None:
    """What the file is instead, where no choice of columns would give ratings."""
    items = cells_of(sheet, places, "item_id")
    is_list_of_items = len(set(items)) == len(items)
    for at, cells in enumerate(sheet.sample if "user_id" in missing and is_list_of_items else []):
        if mostly(_LIST_OF_RECORDS.match, cells):
            return (
                f"{column_name(sheet, at)} holds a list in each row. "
                "If the ratings are in it, save them one to a row."
            )
    if "rating" in missing:
        if "item_id" in missing and sum(map(are_stars, sheet.sample)) >= MATRIX_COLUMNS:
            return MATRIX
        if sheet.names is None and len(sheet.sample) < 2:
            return "Its lines do not split into cells. Save it as CSV or JSON Lines."
        if any(sheet.sample) and not any(map(_could_be_ratings, sheet.sample)):
            return "None of them holds ratings."
    elif "user_id" in missing and sheet.names:
        name = column_name(sheet, places["rating"])
        if is_own_rating(sheet.names[places["rating"]]):
            return f"{name} suggests that there is only one rater. {OWN_RATINGS}"
        if is_list_of_items and _has_averages(sheet, places):
            return f"{name} seems to hold each item's average. Export the single ratings."
    return None


def _could_be_ratings(cells: list[str]) -> bool:
    return any(looks_like_rating(cell) and not looks_like_time(cell) for cell in cells)


def _has_averages(sheet: Sheet, places: Places) -> bool:
    counted = any(
        words(name) & _COUNTS and words(name) & {"reviews", "ratings", "review", "rating"}
        for name in sheet.names or []
    )
    ratings = sheet.sample[places["rating"]]
    is_fractional = any(are_averages([cell]) for cell in ratings)
    return are_averages(ratings) or (counted and is_fractional)


def _rate_often(sheet: Sheet, places: Places) -> bool:
    """Whether many users have several rows, which one item's export would not show."""
    rows = Counter(cells_of(sheet, places, "user_id"))
    return len(rows) > 2 and 2 * sum(count > 1 for count in rows.values()) > len(rows)
