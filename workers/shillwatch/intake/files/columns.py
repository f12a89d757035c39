"""Which column holds which field: as the person says, by its name, or by what it holds."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.fields import Field
from shillwatch.core.values import number_in, show
from shillwatch.intake.files.dates import is_clock, looks_like_time
from shillwatch.intake.files.names import EDGE_ENDS, Wanted, optional_names, plain
from shillwatch.intake.files.rating_cells import looks_like_rating
from shillwatch.intake.files.sheet import Places, Sheet

MAX_LISTED_COLUMNS = 30
"""Names in an error message. More would bury the advice after them."""
HIGHEST_LIKELY_RATING = 100
"""Percent is the longest scale in common use. Larger numbers are ids, counts or times."""
HIGHEST_STAR = 10
"""Scales of stars end at 5 or 10, and a column of ids soon goes higher."""
FEWEST_TO_COMPARE = 20
"""Rows. In fewer, the ids of a few users or items could well all be small."""
MATRIX_COLUMNS = 6
"""A file with this many columns of ratings is taken to have one column for each item."""

_WITHOUT_COLUMN = {
    "user_id": " If each row is by another person, use --map user_id= with no column.",
    "item_id": " If all rows rate the same item, use --map item_id= with no column.",
}
_MATRIX = "It seems to have a column for each item. Reshape it to one rating a row."
_ASIN = re.compile(r"B0[0-9A-Z]{8}|[0-9]{9}[0-9X]")
_AMAZON_USER = re.compile(r"A[0-9A-Z]{8,}")


def choose_columns(sheet: Sheet, wanted: Wanted) -> dict[str, int]:
    """From each field to its column's position. Raises where that would be a guess."""
    places = {field: _given(sheet, field, name) for field, name in wanted.mapping.items() if name}
    for field in wanted.vocabulary:
        if field in wanted.mapping:
            continue
        free = [at for at in range(len(sheet.sample)) if at not in places.values()]
        if sheet.names is None:
            found = _by_content(sheet.sample, field, free)
        else:
            found = _by_name(sheet.names, sheet.sample, wanted, field, free)
        if len(found) >= MATRIX_COLUMNS and sheet.names is None:
            raise ShillwatchError(f"{len(found)} columns could hold the {field}. {_MATRIX}")
        if len(found) > 1:
            options = " or ".join(column_name(sheet, at) for at in found)
            raise ShillwatchError(f"{field} could be {options}. {_remedy(wanted, field)}")
        if found:
            places[field] = found[0]
    missing = [field for field in wanted.required if field not in places]
    if missing == ["user_id", "item_id"] and (ends := _edge_ends(sheet.names or [])):
        places |= ends
    elif missing:
        raise _not_found(sheet, wanted, missing)
    if sheet.names is None and "rating" in places and not wanted.mapping.keys() & wanted.required:
        _require_usual_order(sheet, wanted, places)
    if len(set(places.values())) < len(places):
        raise ShillwatchError("--map gives one column to two fields. Give each its own")
    return {field: places[field] for field in wanted.vocabulary if field in places}


def optional_columns(
    sheet: Sheet, taken: Places, fields: Iterable[Field], mapping: Mapping[str, str]
) -> tuple[dict[str, int], list[str]]:
    """The optional fields' columns among those not `taken`, and a note for each that is in doubt.

    Without a header, only `mapping` finds them. A doubt leaves the field out, and is no error.
    """
    wanted, notes = Wanted(optional_names(fields), (), mapping), []
    places = {f: _given(sheet, f, mapping[f]) for f in wanted.vocabulary if mapping.get(f)}
    for field in wanted.vocabulary:
        if field in mapping or sheet.names is None:
            continue
        used = {*taken.values(), *places.values()}
        free = [at for at in range(len(sheet.sample)) if at not in used]
        # An alias with values beats the field's own name without any.
        filled = [at for at in free if sheet.sample[at]]
        find = partial(_by_name, sheet.names, sheet.sample, wanted, field)
        found = find(filled) or find(free)
        if len(found) == 1:
            places[field] = found[0]
        elif found:
            options = " or ".join(column_name(sheet, at) for at in found)
            notes.append(f"{field} was left out: it could be {options}. {_remedy(wanted, field)}.")
    return places, notes


def clock_column(sheet: Sheet, places: Places) -> int | None:
    """The time of day, where a file keeps it apart from the date."""
    at = places.get("timestamp")
    if at is None or any(":" in cell for cell in sheet.sample[at]):
        return None
    named = [
        i for i, name in enumerate(sheet.names or []) if plain(name).endswith(("time", "zeit"))
    ]
    for other in (at + 1, *named):
        if other < len(sheet.sample) and _mostly(is_clock, sheet.sample[other]):
            is_epoch = _mostly(str.isdigit, sheet.sample[at])
            return other if (sheet.names is None or other in named) and not is_epoch else None
    return None


def unused_times(sheet: Sheet, places: Places) -> list[str]:
    """A hint at a column that holds times under a name that did not say so."""
    unused = (at for at in range(len(sheet.sample)) if at not in places.values())
    found = next((at for at in unused if _mostly(looks_like_time, sheet.sample[at])), None)
    if found is None:
        return []
    return [f"If {column_name(sheet, found)} holds the times, use --map timestamp={found + 1}."]


def column_name(sheet: Sheet, at: int) -> str:
    return show(sheet.names[at]) if sheet.names and sheet.names[at] else f"column {at + 1}"


def _edge_ends(names: list[str]) -> dict[str, int]:
    names = [plain(name) for name in names]
    for user, item in EDGE_ENDS.items():
        if user in names and item in names:
            return {"user_id": names.index(user), "item_id": names.index(item)}
    return {}


def _not_found(sheet: Sheet, wanted: Wanted, missing: list[str]) -> ShillwatchError:
    advice = _remedy(wanted, *missing) + "."
    if "rating" in wanted.required and "rating" not in missing:
        advice += "".join(_WITHOUT_COLUMN[field] for field in missing)
    elif "item_id" in missing and sum(map(_are_stars, sheet.sample)) >= MATRIX_COLUMNS:
        advice = _MATRIX
    return ShillwatchError(
        f"no column was found for {' or '.join(missing)}. {_listing(sheet)} {advice}"
    )


def _require_usual_order(sheet: Sheet, wanted: Wanted, places: Places) -> None:
    """Without a header, user,rating,item would pass for ratings on a very long scale."""
    ratings = sheet.sample[places["rating"]]
    if len(ratings) < FEWEST_TO_COMPARE or 10 * sum(map(_is_large, ratings)) < len(ratings):
        return
    for field in ("user_id", "item_id"):
        if field in places and _are_stars(sheet.sample[places[field]]):
            raise ShillwatchError(
                f"{column_name(sheet, places[field])} looks more like ratings than "
                f"{column_name(sheet, places['rating'])}. {_remedy(wanted, *wanted.required)}"
            )


def _are_stars(cells: list[str]) -> bool:
    numbers = [number_in(cell) for cell in cells]
    return bool(cells) and all(n is not None and abs(n) <= HIGHEST_STAR for n in numbers)


def _remedy(wanted: Wanted, *fields: str) -> str:
    if "label" in wanted.required:
        return "Name the columns user_id and label"
    return "Choose with " + " ".join(f"--map {field}=COLUMN" for field in fields)


def _listing(sheet: Sheet) -> str:
    if sheet.names is None:
        return f"It has no header, so a column is a number from 1 to {len(sheet.sample)}."
    filled = [name for name, cells in zip(sheet.names, sheet.sample, strict=True) if cells]
    return f"Its columns are {', '.join(map(show, (filled or sheet.names)[:MAX_LISTED_COLUMNS]))}."


def _given(sheet: Sheet, field: str, name: str) -> int:
    for spell in (str, plain):
        found = [at for at, own in enumerate(sheet.names or []) if spell(own) == spell(name) != ""]
        if len(found) > 1:
            raise ShillwatchError(
                f"{show(name)} names two columns. Use --map {field}={found[0] + 1}"
            )
        if found:
            return found[0]
    if name.isdecimal() and 1 <= float(name) <= len(sheet.sample):
        return int(name) - 1
    raise ShillwatchError(f"--map {field}: there is no column {show(name)}. {_listing(sheet)}")


def _mostly(test: Callable[[str], object], cells: list[str]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in cells) > len(cells)


def _by_name(
    names: list[str], sample: list[list[str]], wanted: Wanted, field: str, free: list[int]
) -> list[int]:
    ranks = {at: rank for at in free if (rank := wanted.rank(field, names[at]))}
    # What the columns hold only settles between names. A lone match stands, to fail row by row.
    test = {"rating": looks_like_rating, "timestamp": looks_like_time}.get(field)
    fitting = [at for at in ranks if _mostly(test, sample[at])] if test else []
    best = min((ranks[at] for at in fitting or ranks), default=None)
    found = [at for at in fitting or ranks if ranks[at] == best]
    found = [at for at in found if sample[at]] or found
    # A flag for deleted rows and their time of deletion say the same.
    alike = field == "deleted" or all(sample[at] == sample[found[0]] for at in found)
    return found[:1] if alike else found


def _by_content(sample: list[list[str]], field: str, free: list[int]) -> list[int]:
    """Without a header: the user, the item, and then the rating and the time in either order."""
    free = [at for at in free if sample[at]]
    times = [at for at in free if _mostly(looks_like_time, sample[at])]
    if field == "user_id" and len(free) > 2:
        # Amazon's ratings-only files of 2018 put the item first.
        first, second = sample[free[0]], sample[free[1]]
        if _mostly(_ASIN.fullmatch, first) and _mostly(_AMAZON_USER.fullmatch, second):
            return [free[1]]
    if field in ("user_id", "item_id", "label"):
        return free[:1]
    if field == "rating":
        others = [at for at in free if at not in times]
        found = [at for at in others if _mostly(looks_like_rating, sample[at])]
        found = [at for at in found if not _mostly(_is_large, sample[at])] or found
        # After some other column, it may be the first two that are not the user and the item.
        if found[:1] != others[:1]:
            return []
        return [2] if found[:1] == [2] and 3 in times else found
    if field == "timestamp":
        return times[:1] or [at for at in free if at == 3 and _mostly(_is_large, sample[at])]
    return []


def _is_large(cell: str) -> bool:
    return (number_in(cell) or 0) > HIGHEST_LIKELY_RATING
