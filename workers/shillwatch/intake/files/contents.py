"""The chosen columns of a whole file, and the rows of it that were refused."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.values import Cause
from shillwatch.intake.files.cells import Faults
from shillwatch.intake.files.sheet import MAX_TEXT_LENGTH, Places, RejectedRow, Sheet
from shillwatch_models.core.arrays import Counts

HOPELESS_ROWS = 100_000
"""With so many broken rows, and more of them than whole ones, the rest is not read."""

_REMEDIES = {
    Cause.OFF_SCALE: "Give the scale with --scale MIN:MAX, or a placeholder with --unrated VALUE",
    Cause.BAD_RATING: "Name the right column with --map rating=COLUMN, or use --unrated VALUE",
    Cause.BAD_TIME: "Use --dates, --map timestamp=COLUMN, or --map timestamp= to ignore times",
    Cause.FUTURE_TIME: "Use --map timestamp=COLUMN, or --map timestamp= to ignore times",
    Cause.MISSING_FIELD: "Name the right column with --map FIELD=COLUMN, or use --unrated ''",
    Cause.BAD_ID: "Name the right column with --map FIELD=COLUMN",
    Cause.BAD_FIELD: "Use --map deleted=COLUMN, or --map deleted= to ignore that column",
}


@dataclass(frozen=True)
class Contents:
    lines: Counts
    cells: dict[str, list[pa.Array]]
    broken: list[RejectedRow]
    notes: list[str]


def read_contents(sheet: Sheet, places: Places, on_block: Callable[[], None]) -> Contents:
    lines, rows = [np.zeros(0, np.int64)], 0
    cells: dict[str, list[pa.Array]] = {field: [] for field in places}
    broken: list[RejectedRow] = []
    doubtful: list[int] = []
    for block in sheet.blocks(places):
        doubtful += block.doubtful
        broken += block.rejected
        rows += len(block.lines)
        if len(broken) > max(HOPELESS_ROWS, rows):
            raise mostly_bad(broken, len(broken), len(broken) + rows)
        if len(block.lines):
            lines.append(block.lines)
            for field, column in block.cells.items():
                cells[field].append(column)
        on_block()
    # Two stray quotes make valid CSV, so all that can be done is to point at them.
    notes = [f"A quoted cell on line {n} holds lines that look like rows." for n in doubtful[:1]]
    return Contents(np.concatenate(lines), cells, broken, notes)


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
    cause = Counter(row.cause for row in examples).most_common(1)[0][0]
    first = next(row for row in examples if row.cause == cause)
    return ShillwatchError(
        f"{bad:,} of {total:,} rows cannot be used. Line {first.line}: {first.detail}. "
        + _REMEDIES.get(cause, "Mend the rows, or export the file again")
    )
