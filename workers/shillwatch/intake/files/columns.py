"""Which column holds which field: as the person says, by its name, or by what it holds."""

import re
from collections.abc import Iterable, Mapping
from functools import partial

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.fields import Field
from shillwatch.core.values import number_in, show
from shillwatch.intake.files.cells import filled, mostly
from shillwatch.intake.files.column_advice import (
    column_name,
    either,
    in_doubt,
    listing,
    not_found,
    remedy,
)
from shillwatch.intake.files.column_samples import (
    FEWEST_TO_COMPARE,
    are_averages,
    are_stars,
    cells_of,
    follows_item,
)
from shillwatch.intake.files.dates import looks_like_time
from shillwatch.intake.files.names import (
    EDGE_ENDS,
    Wanted,
    is_author,
    is_of_books,
    optional_names,
    plain,
    words,
)
from shillwatch.intake.files.rating_cells import looks_like_rating
from shillwatch.intake.files.sheet import Places, Sheet
from shillwatch.intake.files.time_columns import time_column
from shillwatch.intake.mapping import REQUIRED

HIGHEST_LIKELY_RATING = 100
"""Percent is the longest scale in common use. Larger numbers are ids, counts or times."""

_TENANTS = words("account client app application shop store seller merchant vendor")
"""A review service may put whose export it is in every row, under such a name."""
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
        elif field == "timestamp":
            found = [at for at in [time_column(sheet, wanted, places, free)] if at is not None]
        else:
            found = _by_name(sheet.names, sheet.sample, wanted, field, free)
            found = _better_by_content(sheet, wanted, places, field, found, free) or found
        if field == "rating" and sheet.names and len(found) > 1:
            found = [at for at in found if not _is_items_own(sheet, places, at)] or found
        if len(found) > 1:
            raise in_doubt(sheet, wanted, field, found)
        if found:
            places[field] = found[0]
    missing = [field for field in wanted.required if field not in places]
    if missing == ["user_id", "item_id"] and (ends := _edge_ends(sheet.names or [])):
        places |= ends
    elif missing:
        raise not_found(sheet, wanted, places, missing)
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
        with_values = [at for at in free if sheet.sample[at]]
        find = partial(_by_name, sheet.names, sheet.sample, wanted, field)
        found = find(with_values) or find(free)
        if len(found) == 1:
            places[field] = found[0]
        elif found:
            options = either(sheet, found)
            notes.append(f"{field} was left out: it could be {options}. {remedy(wanted, field)}.")
    return places, notes


def _edge_ends(names: list[str]) -> dict[str, int]:
    names = [plain(name) for name in names]
    for user, item in EDGE_ENDS.items():
        if user in names and item in names:
            return {"user_id": names.index(user), "item_id": names.index(item)}
    return {}


def _is_items_own(sheet: Sheet, places: Places, at: int) -> bool:
    """Scrapers repeat a place's average beside each of its reviews."""
    ratings = sheet.sample[at]
    items = cells_of(sheet, places, "item_id")
    if len(ratings) < FEWEST_TO_COMPARE:
        return False
    if len(items) == len(ratings) >= 2 * len(set(items)):
        return follows_item(sheet, places, at)
    return are_averages(ratings)


def _better_by_content(
    sheet: Sheet, wanted: Wanted, places: Places, field: str, found: list[int], free: list[int]
) -> list[int]:
    """Columns with a worse name, where the best name has an item's average or the shop's own id."""
    names, sample = sheet.names or [], sheet.sample
    if len(found) != 1 or field not in REQUIRED:
        return []
    best, values = found[0], set(sample[found[0]])
    if field == "rating":
        is_wrong = follows_item(sheet, places, best) and any(are_averages([v]) for v in values)
        rivals = [
            at for at in free if are_stars(sample[at]) and not _is_items_own(sheet, places, at)
        ]
    else:
        # A file in the order of its users or items starts with one id too, so the name must agree.
        is_wrong = len(values) == 1 and bool(words(names[best]) & _TENANTS or values == {"0"})
        rivals = [at for at in free if not (words(names[at]) & _TENANTS or is_author(names[at]))]
    if not is_wrong or len(sample[best]) < FEWEST_TO_COMPARE:
        return []
    rivals = [at for at in rivals if 2 * len(sample[at]) > len(sample[best])]
    rivals = [at for at in rivals if len(set(sample[at])) > 1]
    if better := _by_name(names, sample, wanted, field, rivals):
        why = "each item's average" if field == "rating" else "the same in all the first rows"
        sheet.notes.append(f"{column_name(sheet, best)} is not taken for {field}: it is {why}.")
    return better


def _require_usual_order(sheet: Sheet, wanted: Wanted, places: Places) -> None:
    """Without a header, user,rating,item would pass for ratings on a very long scale."""
    ratings = sheet.sample[places["rating"]]
    if len(ratings) < FEWEST_TO_COMPARE or 10 * sum(map(_is_large, ratings)) < len(ratings):
        return
    for field in ("user_id", "item_id"):
        if field in places and are_stars(sheet.sample[places[field]]):
            raise ShillwatchError(
                f"{column_name(sheet, places[field])} looks more like ratings than "
                f"{column_name(sheet, places['rating'])}. {remedy(wanted, *wanted.required)}"
            )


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
    raise ShillwatchError(f"--map {field}: there is no column {show(name)}. {listing(sheet)}")


def _by_name(
    names: list[str], sample: list[list[str]], wanted: Wanted, field: str, free: list[int]
) -> list[int]:
    ranks = {at: rank for at in free if (rank := wanted.rank(field, names[at]))}
    # What the columns hold only settles between names. A lone match stands, to fail row by row.
    fitting = [
        at for at in ranks if field != "rating" or mostly(looks_like_rating, filled(sample[at]))
    ]
    if field in wanted.required:
        sizes = {at: len(filled(sample[at])) for at in fitting}
        fitting = [at for at in fitting if 2 * sizes[at] >= max(sizes.values())]
    if field == "user_id" and is_of_books(names):
        fitting = [at for at in fitting if not is_author(names[at])] or fitting
    best = min((ranks[at] for at in fitting or ranks), default=None)
    found = [at for at in fitting or ranks if ranks[at] == best]
    found = [at for at in found if sample[at]] or found
    # A flag for deleted rows and their time of deletion say the same.
    alike = field == "deleted" or all(sample[at] == sample[found[0]] for at in found)
    return found[:1] if alike else found


def _by_content(sample: list[list[str]], field: str, free: list[int]) -> list[int]:
    """Without a header: the user, the item, and then the rating and the time in either order."""
    free = [at for at in free if sample[at]]
    times = [at for at in free if mostly(looks_like_time, sample[at])]
    if field == "user_id" and len(free) > 2:
        # Amazon's ratings-only files of 2018 put the item first.
        first, second = sample[free[0]], sample[free[1]]
        if mostly(_ASIN.fullmatch, first) and mostly(_AMAZON_USER.fullmatch, second):
            return [free[1]]
    if field in ("user_id", "item_id", "label"):
        # An id may be a number of any size, but is no date.
        return [at for at in free if at not in times or mostly(number_in, sample[at])][:1]
    if field == "rating":
        others = [at for at in free if at not in times]
        found = [at for at in others if mostly(looks_like_rating, sample[at])]
        found = [at for at in found if not mostly(_is_large, sample[at])] or found
        # After some other column, it may be the first two that are not the user and the item.
        if found[:1] != others[:1]:
            return []
        return [2] if found[:1] == [2] and 3 in times else found
    if field == "timestamp":
        return times[:1] or [at for at in free if at == 3 and mostly(_is_large, sample[at])]
    return []


def _is_large(cell: str) -> bool:
    return (number_in(cell) or 0) > HIGHEST_LIKELY_RATING
