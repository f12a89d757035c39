"""Which column says when a rating was given. Exports hold many other times beside it."""

import numpy as np
import pyarrow as pa

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.fields import optional_fields
from shillwatch.core.values import number_in
from shillwatch.intake.files.cells import Faults, filled, mostly
from shillwatch.intake.files.column_advice import column_name, either
from shillwatch.intake.files.column_samples import follows_item
from shillwatch.intake.files.dates import is_clock, looks_like_time
from shillwatch.intake.files.names import OWNERS, Wanted, optional_names, plain, words
from shillwatch.intake.files.sheet import Places, Sheet
from shillwatch.intake.files.time_cells import MOST, SPREADSHEET_DAYS, read_time_cells
from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.durations import DAY

LIKELY_EPOCHS = (9e8, 2.1e9)
"""1998 to 2036. Under a name that says nothing, a number outside these is an id or a count."""
SCRAPE_SPAN = 2 * DAY
"""A scraper stamps all its rows within hours."""
REVIEWS_SPAN = 30 * DAY


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_EDITED = _set("updated update modified lastmodified edited edit changed last")
_OTHER_EVENTS = _set(
    "scraped scrape scraping crawled crawl crawling fetched collected retrieved extracted "
    "extraction exported export imported ingested loaded synced snapshot downloaded accessed "
    "reply replied replies response responded answer answered owner developer dev "
    "birth birthday birthdate dob born joined join signup registered registration since login seen "
    "release released launch launched premiere publication opened founded expires expiry deleted "
    "version playtime"
)
_EXPERIENCES = _set(
    "purchase purchased order ordered delivery delivered shipped played "
    "visit visited stay stayed travel trip experience checkin checkout"
)
"""What a rating is about. It comes a little before the rating, so its date is a last resort."""
_REVIEWED = _set("review reviewed rating rated comment posted post published written submitted")
_TIME_WORDS = _set("date time timestamp datetime at on ts epoch unix utc")
_NUMBER_WORDS = _set("id uid no number code phone count price amount total isbn asin sku ean")


def time_column(sheet: Sheet, wanted: Wanted, places: Places, free: list[int]) -> int | None:
    """By name, then a sole column of dates, and last the time of an edit or of the purchase."""
    names = sheet.names or []
    free = [at for at in free if not _is_of_another_event(names, places, at)]
    experiences = [at for at in free if _EXPERIENCES & _own_words(names, places, at)]
    free = [at for at in free if at not in experiences]
    experiences = [at for at in experiences if _are_times(names[at], filled(sheet.sample[at]))]
    ranks = {at: rank for at in free if (rank := wanted.rank("timestamp", names[at]))}
    by_rank = sorted(ranks, key=ranks.__getitem__)
    cells = {at: filled(sheet.sample[at]) for at in free}
    edits = {at for at in free if _EDITED & words(names[at])}
    named = [at for at in by_rank if mostly(looks_like_time, cells[at])]
    named += [at for at in by_rank if mostly(_is_day_number, cells[at])]
    unnamed = [at for at in free if at not in ranks and _are_times(names[at], cells[at])]
    unnamed = [at for at in unnamed if not _is_optional_field(names[at], wanted)]
    of_items = {at for at in named + unnamed if _is_items_date(sheet, places, at)}
    if {*named, *unnamed} - of_items - edits:
        named, unnamed = ([at for at in some if at not in of_items] for some in (named, unnamed))
    firsts = [at for at in named if at not in edits]
    others = [at for at in unnamed if at not in edits]
    others = [at for at in others if _REVIEWED & words(names[at])] or others
    if firsts:
        return _best(sheet, firsts, [at for at in others if _REVIEWED & words(names[at])])
    if others and all(_agree(cells[others[0]], cells[at]) for at in others[1:]):
        return others[0]
    if others and named:
        raise ShillwatchError(
            f"timestamp could be {either(sheet, [*others, *named])}. "
            "Choose with --map timestamp=COLUMN"
        )
    if last_resorts := [] if others else [*(named or unnamed)[:1], *experiences]:
        at = _best(sheet, last_resorts, [])
        event = "a purchase or a visit" if at in experiences else "an edit or of the export"
        sheet.notes.append(
            f"{column_name(sheet, at)} may be the time of {event}. "
            "If it is not the rating's, --map timestamp= ignores it."
        )
        return at
    # A lone name stands, to fail row by row. An empty column may fill after the sample.
    return next(iter([at for at in by_rank if cells[at]] or by_rank), None)


def clock_column(sheet: Sheet, places: Places) -> int | None:
    """The time of day, where a file keeps it apart from the date."""
    at = places.get("timestamp")
    if at is None or any(":" in cell for cell in sheet.sample[at]):
        return None
    named = [
        i for i, name in enumerate(sheet.names or []) if plain(name).endswith(("time", "zeit"))
    ]
    for other in (at + 1, *named):
        if other < len(sheet.sample) and mostly(is_clock, sheet.sample[other]):
            is_epoch = mostly(str.isdigit, sheet.sample[at])
            return other if (sheet.names is None or other in named) and not is_epoch else None
    return None


def unused_times(sheet: Sheet, places: Places) -> list[str]:
    """A word on the columns of times that were passed over."""
    names = sheet.names or [""] * len(sheet.sample)
    unused = (at for at in range(len(names)) if at not in places.values())
    found = [at for at in unused if _are_times(names[at], filled(sheet.sample[at]))]
    if likely := [at for at in found if not _is_of_another_event(names, places, at)]:
        column = likely[0] + 1 if len(likely) == 1 else "COLUMN"
        return [f"If {either(sheet, likely)} holds the times, use --map timestamp={column}."]
    passed = f"By its name, {either(sheet, found[:1])} is the time of something else."
    return [passed] if found else []


def _is_of_another_event(names: list[str], places: Places, at: int) -> bool:
    """Such as the scrape, the shop's reply, or the opening of the user's account."""
    own = _own_words(names, places, at)
    return bool(own & _OTHER_EVENTS or (own & OWNERS and not own & _REVIEWED))


def _own_words(names: list[str], places: Places, at: int) -> frozenset[str]:
    # What wraps the whole review says nothing of one of its times.
    wrapper = names[places["rating"]].rpartition(".")[0] if "rating" in places else ""
    return words(names[at].removeprefix(wrapper + "."))


def _is_items_date(sheet: Sheet, places: Places, at: int) -> bool:
    """Such as the day on which a book was published."""
    return len(set(sheet.sample[at])) > 1 and follows_item(sheet, places, at)


def _is_optional_field(name: str, wanted: Wanted) -> bool:
    optional = Wanted(optional_names(optional_fields().values()), (), wanted.mapping)
    return any(optional.offers(field, [name]) for field in optional.vocabulary)


def _is_day_number(cell: str) -> bool:
    return SPREADSHEET_DAYS[0] <= (number_in(cell) or 0) < SPREADSHEET_DAYS[1]


def _are_times(name: str, cells: list[str]) -> bool:
    """Stricter than for a known name: nearly all cells must be times, and likely ones."""
    if _NUMBER_WORDS & words(name):
        return False
    if not mostly(looks_like_time, cells[:10]):
        is_named_so = cells and words(name) & (_TIME_WORDS | _REVIEWED)
        return bool(is_named_so) and sum(map(_is_day_number, cells)) >= MOST * len(cells)
    if mostly(lambda cell: number_in(cell) is not None, cells):
        if words(name) and not words(name) & (_TIME_WORDS | _REVIEWED | _EDITED):
            return False
        seconds = _seconds(cells)
        return bool(np.mean((seconds > LIKELY_EPOCHS[0]) & (seconds < LIKELY_EPOCHS[1])) >= MOST)
    return sum(map(looks_like_time, cells)) >= MOST * len(cells)


def _seconds(cells: list[str]) -> Floats:
    """Roughly: the order of day and month is not yet known, so the one that fits more is taken."""
    chunks = [pa.array(cells, pa.string())]
    readings = [read_time_cells(chunks, order, Faults(len(cells)))[0] for order in ("dmy", "mdy")]
    return min(readings, key=lambda seconds: np.count_nonzero(np.isnan(seconds)))


def _span(cells: list[str]) -> float:
    seconds = _seconds(cells)
    return float(np.fmax.reduce(seconds) - np.fmin.reduce(seconds))


def _agree(one: list[str], other: list[str]) -> bool:
    """Whether two columns spell the same times."""
    return len(one) == len(other) and bool(np.all(abs(_seconds(one) - _seconds(other)) <= DAY))


def _best(sheet: Sheet, named: list[int], reviewed: list[int]) -> int:
    """The best name, unless its column is mostly empty or was stamped by the export."""
    cells = {at: filled(sheet.sample[at]) for at in (*named, *reviewed)}
    fullest = max(map(len, cells.values()))
    best, *rivals = (at for at in cells if 2 * len(cells[at]) > fullest)
    if rivals and _span(cells[best]) < SCRAPE_SPAN:
        for rival in rivals:
            if _span(cells[rival]) > REVIEWS_SPAN:
                sheet.notes.append(
                    f"{column_name(sheet, best)} is taken for the time of the export, "
                    "since its times lie so close together."
                )
                return rival
    return best
