"""The chosen columns of a whole file, and the rows of it that were refused."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.values import Cause
from shillwatch.intake.files.cells import Faults
from shillwatch.intake.files.sheet import MAX_TEXT_LENGTH, Block, Places, RejectedRow, Sheet
from shillwatch_models.core.arrays import Counts

HOPELESS_ROWS = 100_000
"""With so many broken rows, and more of them than whole ones, the rest is not read."""
HOPELESS_LEAD = 1_000_000
"""Reading also stops once rows with a bad value outnumber the sound ones by about so many. It is
higher, since a sorted export may start with all its rows that lack a rating."""

Probe = Callable[[Block], tuple[float, list[RejectedRow]]]
"""Gives about what share of a block's rows has a bad value, and some of those rows."""

_REMEDIES = {
    Cause.OFF_SCALE: "Give the scale with --scale MIN:MAX, or a placeholder with --unrated VALUE",
    Cause.BAD_RATING: "Name the right column with --map rating=COLUMN, or write the ratings as "
    "numbers. If this value means no rating, use --unrated VALUE",
    Cause.BAD_TIME: "Use --map timestamp=COLUMN, or --map timestamp= to ignore times",
    Cause.FUTURE_TIME: "Use --map timestamp=COLUMN, or --map timestamp= to ignore times",
    Cause.BAD_FIELD: "Use --map deleted=COLUMN, or --map deleted= to ignore that column",
}


@dataclass(frozen=True)
class Contents:
    lines: Counts
    cells: dict[str, list[pa.Array]]
    broken: list[RejectedRow]
    notes: list[str]


def read_contents(
    sheet: Sheet, places: Places, on_block: Callable[[], None], probe: Probe | None = None
) -> Contents:
    lines, rows, probed, bad = [np.zeros(0, np.int64)], 0, 0, 0.0
    cells: dict[str, list[pa.Array]] = {field: [] for field in places}
    broken: list[RejectedRow] = []
    for block in sheet.blocks(places):
        broken += block.rejected
        rows += len(block.lines)
        if len(broken) > max(HOPELESS_ROWS, rows):
            raise mostly_bad(broken, len(broken), len(broken) + rows)
        if len(block.lines):
            lines.append(block.lines)
            for field, column in block.cells.items():
                cells[field].append(column)
            if probe and rows >= probed + HOPELESS_ROWS:
                share, examples = probe(block)
                bad, probed = bad + share * (rows - probed), rows
                if examples and 2 * bad - rows > HOPELESS_LEAD:
                    raise _refusal(f"most of the first {rows:,}", examples)
        on_block()
    for field, chunks in cells.items():
        # One part of a table may hold as numbers what another holds as text.
        if len({chunk.type for chunk in chunks}) > 1:
            cells[field] = [chunk.cast(pa.string()) for chunk in chunks]
    return Contents(np.concatenate(lines), cells, broken, [])


def refused_rows(sheet: Sheet, places: Places, rows: Counts, faults: Faults) -> list[RejectedRow]:
    """Read the file again for these rows' text: keeping every row's would double the memory."""
    refused: list[RejectedRow] = []
    blocks, start = sheet.blocks(places), 0
    while len(refused) < len(rows):
        block = next(blocks, None)
        if block is None:
            raise ShillwatchError("it changed while it was read. Try again")
        stop = start + len(block.lines)
        for row in rows[len(refused) : np.searchsorted(rows, stop)].tolist():
            cause, detail = faults.reasons[faults.of_row[row] - 1]
            text = block.text(row - start)[:MAX_TEXT_LENGTH]
            refused.append(RejectedRow(int(block.lines[row - start]), cause, detail, text))
        start = stop
    return refused


def mostly_bad(examples: list[RejectedRow], bad: int, total: int) -> ShillwatchError:
    return _refusal(f"{bad:,} of {total:,}", examples)


def _refusal(how_many: str, examples: list[RejectedRow]) -> ShillwatchError:
    cause = Counter(row.cause for row in examples).most_common(1)[0][0]
    first = next(row for row in examples if row.cause == cause)
    return ShillwatchError(
        f"{how_many} rows cannot be used. Line {first.line}: {first.detail}. {_remedy(first)}"
    )


def _remedy(row: RejectedRow) -> str:
    field = row.detail.partition(" ")[0]
    if row.cause in (Cause.BAD_ID, Cause.BAD_RATING) and re.search(r" \[.*, ", row.detail):
        return "Each row holds lists. Save it with one rating a row"
    if row.cause in (Cause.MISSING_FIELD, Cause.BAD_ID):
        unrated = ", or drop these rows with --unrated ''" if field == "rating" else ""
        return f"Name the right column with --map {field}=COLUMN{unrated}"
    if row.cause == Cause.BAD_TIME and "in the order" in row.detail:
        return "Give the order with --dates, or use --map timestamp= to ignore times"
    return _REMEDIES.get(row.cause, "Mend the rows, or export the file again")
