"""A file becomes a table of ratings, and a list of the rows that were refused."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.fields import STATUS, optional_fields
from shillwatch.core.table import RatingTable
from shillwatch.core.values import Cause, show
from shillwatch.intake.files.cells import Faults, compact, doubtful_ids
from shillwatch.intake.files.column_advice import column_name
from shillwatch.intake.files.columns import choose_columns, optional_columns
from shillwatch.intake.files.contents import Contents, mostly_bad, read_contents, refused_rows
from shillwatch.intake.files.formats.detection import open_sheet
from shillwatch.intake.files.names import RATING_NAMES, Wanted
from shillwatch.intake.files.optional_cells import read_optional_columns
from shillwatch.intake.files.options import FileOptions
from shillwatch.intake.files.placeholders import without_placeholders
from shillwatch.intake.files.plausibility import doubtful_author, oddities
from shillwatch.intake.files.row_ids import BARE_ID, bare_id_column, with_row_ids
from shillwatch.intake.files.row_values import TIME_OF_DAY, probe, read_row_values
from shillwatch.intake.files.sheet import SAMPLE_ROWS, Places, RejectedRow, Sheet
from shillwatch.intake.files.source import open_source
from shillwatch.intake.files.time_cells import doubtful_times
from shillwatch.intake.files.time_columns import clock_column, unused_times
from shillwatch.intake.files.withholding import has_identifiers, withheld
from shillwatch.intake.mapping import REQUIRED
from shillwatch_models.core.arrays import Counts, Indices, Mask

READING_SHARE = 0.7
"""Of the progress shown. The rest is judging the columns."""


@dataclass(frozen=True)
class RatingsFile:
    table: RatingTable
    """The usable rows in file order, without those that repeat an event id."""
    rejected: list[RejectedRow]
    unrated: int
    """Rows dropped for holding the placeholder."""
    event_ids: list[str | None] | None
    """One per row of the table, or None if the file has none."""
    notes: list[str]
    """Sentences for the person: every choice that was made for them."""


def read_ratings(
    path: Path, options: FileOptions, progress: Callable[[float], None] | None = None
) -> RatingsFile:
    """`-` is standard input. `progress` gets the share done, from 0 to 1."""
    report = progress or (lambda share: None)
    name = "stdin" if str(path) == "-" else path.stem or path.resolve().stem
    with open_source(path, options.encoding) as source:
        sheet = open_sheet(source, columns_wanted(options))
        ratings = ratings_in(
            sheet, options, name, lambda: report(READING_SHARE * source.share_read())
        )
    pa.default_memory_pool().release_unused()
    report(1.0)
    return ratings


def columns_wanted(options: FileOptions) -> Wanted:
    required = tuple(f for f in REQUIRED if f == "rating" or options.mapping.get(f) != "")
    return Wanted(RATING_NAMES, required, options.mapping)


def ratings_in(
    sheet: Sheet, options: FileOptions, name: str, on_block: Callable[[], None] = lambda: None
) -> RatingsFile:
    """`name` goes into the ids that have to be made up."""
    name = name.encode(errors="replace").decode()
    places = choose_columns(sheet, columns_wanted(options))
    if (clock := clock_column(sheet, places)) is not None:
        places[TIME_OF_DAY] = clock
    fields = [*optional_fields().values(), *([STATUS] if options.published else [])]
    optional, doubts = optional_columns(sheet, places, fields, options.mapping)
    optional |= bare_id_column(sheet, places | optional, options.mapping)
    contents = read_contents(
        sheet, places | optional, on_block, partial(probe, exact=sheet.exact_ids, options=options)
    )
    if not len(contents.lines):
        broken = contents.broken
        empty = ShillwatchError("it has a header but no ratings")
        raise mostly_bad(broken, len(broken), len(broken)) if broken else empty
    contents.notes.extend(doubts)
    _stand_in_for_ids(contents, name)
    is_private = has_identifiers(contents.cells)
    file = _judge(sheet, places, optional, contents, options)
    if is_private:
        file = replace(file, rejected=list(map(withheld, file.rejected)))
    return _checked(file, sheet, places, options, name)


def _checked(
    file: RatingsFile, sheet: Sheet, places: Places, options: FileOptions, name: str
) -> RatingsFile:
    """With what only the whole table shows: ids that are no one's, and columns that are wrong."""
    table = file.table
    notes = [] if "user_id" in options.mapping else doubtful_author(table, sheet, places)
    if "user_id" in places:
        table, placeholder_notes = without_placeholders(
            table, column_name(sheet, places["user_id"]), name
        )
        notes += placeholder_notes
    notes += oddities(table, sheet, places)
    notes += doubtful_ids(table.user_ids, "user_id") + doubtful_ids(table.item_ids, "item_id")
    return replace(file, table=table, notes=file.notes + notes)


def _stand_in_for_ids(contents: Contents, name: str) -> None:
    """Make up the ids that a file lacks: an app store's export names no app, and maybe no user."""
    if "item_id" not in contents.cells:
        contents.cells["item_id"] = [pa.repeat(name, len(contents.lines))]
        contents.notes.append(f"Every row rates one item, {show(name)}.")
    if "user_id" not in contents.cells:
        users = [f"{name}:{row}" for row in range(1, len(contents.lines) + 1)]
        contents.cells["user_id"] = [pa.array(users)]
        contents.notes.append(f"Every row is by a user of its own, from {show(users[0])} on.")


def _judge(
    sheet: Sheet, places: Places, optional_places: Places, contents: Contents, options: FileOptions
) -> RatingsFile:
    cells = contents.cells
    absent = [
        field for field, chunks in cells.items() if all(c.null_count == len(c) for c in chunks)
    ]
    for field in set(absent) - set(REQUIRED):
        del cells[field]
    chosen = {**places, **optional_places}
    named = [field for field in chosen if field in cells and field != BARE_ID]
    columns = ", ".join(f"{field} is {column_name(sheet, chosen[field])}" for field in named)
    values = read_row_values(cells, len(contents.lines), sheet.exact_ids, options)
    # Popped, so that each column of all rows is freed once its kept rows are taken.
    user_ids, user = values.ids.pop("user_id")
    item_ids, item = values.ids.pop("item_id")
    event_ids, event = values.ids.pop("event_id")
    faults, unrated, time = values.faults, values.unrated, values.time

    kept = (faults.of_row == 0) & ~unrated
    rejected = _rejected(sheet, places, contents, faults, ~kept & ~unrated, int(kept.sum()))
    retries = _retries(kept & np.array(event_ids, object).astype(bool)[event], event, user)
    kept[retries] = False
    user_ids, user = compact(user_ids, user[kept])
    item_ids, item = compact(item_ids, item[kept])
    time = None if time is None or np.isnan(time[kept]).all() else time[kept]
    optional, digests, optional_notes = read_optional_columns(cells, kept, sheet.exact_ids, options)
    rating, deleted = values.rating[kept], values.deleted[kept]
    table = RatingTable(
        user_ids, item_ids, user, item, rating, time, deleted, values.scale, optional, digests
    )
    if BARE_ID in cells:
        table, id_notes = with_row_ids(
            table, cells.pop(BARE_ID), kept, values.marked, sheet.exact_ids
        )
        optional_notes += id_notes
    events = [event_ids[code] or None for code in event[kept].tolist()] if any(event_ids) else None

    notes = [*sheet.notes, *contents.notes, f"Columns: {columns}."]
    notes += _scale_notes(table, rejected, options) + values.notes
    if time is None:
        notes.append("There is no time column.")
        notes += [] if "timestamp" in options.mapping else unused_times(sheet, places)
    else:
        notes += doubtful_times(time, sheet.sample[places["timestamp"]])
    if len(retries):
        notes.append(f"Rows dropped for repeating an event_id: {len(retries):,}.")
    return RatingsFile(table, rejected, int(unrated.sum()), events, notes + optional_notes)


def _retries(has_event: Mask, event: Indices, user: Indices) -> Counts:
    """The rows that repeat an earlier row's event id."""
    rows = np.flatnonzero(has_event)
    _, first, which = np.unique(event[rows], return_index=True, return_inverse=True)
    originals = rows[first[which]]
    if 2 * np.count_nonzero(user[rows] != user[originals]) > len(rows):
        raise ShillwatchError(
            "many users share each event_id, so it does not mark retries. "
            "Ignore the column with --map event_id= or name its field with --map item_id=COLUMN"
        )
    return np.extract(rows != originals, rows)


def _rejected(
    sheet: Sheet, places: Places, contents: Contents, faults: Faults, refused: Mask, kept: int
) -> list[RejectedRow]:
    rows = np.flatnonzero(refused)
    bad = len(rows) + len(contents.broken)
    if bad > kept:
        examples = refused_rows(sheet, places, rows[:SAMPLE_ROWS], faults)
        raise mostly_bad(examples + contents.broken[:SAMPLE_ROWS], bad, bad + kept)
    if not kept:
        raise ShillwatchError("every row holds the --unrated placeholder, so no rating is left")
    rejected = contents.broken + refused_rows(sheet, places, rows, faults)
    return sorted(rejected, key=lambda row: row.line)


def _scale_notes(
    table: RatingTable, rejected: list[RejectedRow], options: FileOptions
) -> list[str]:
    if options.scale:
        return []
    notes = [f"Scale: {table.scale}, inferred from the ratings; --scale MIN:MAX sets another."]
    if strays := sum(row.cause == Cause.OFF_SCALE for row in rejected):
        notes.append(f"Ratings off that scale: {strays:,}. --unrated VALUE drops a placeholder.")
    rated = table.rating[~table.deleted]
    if options.unrated is None and table.scale.low == 0 and table.scale.high > 1:
        zeros = np.count_nonzero(rated == 0)
        if zeros > np.count_nonzero((rated > 0) & (rated <= table.scale.high / 2)):
            notes.append(f"Ratings of 0: {zeros:,}. If 0 means not rated, use --unrated 0.")
    return notes
