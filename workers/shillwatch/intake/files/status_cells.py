"""A file's column of statuses, read by `--published`."""

from collections import Counter

import numpy as np
import pyarrow as pa

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.values import Rejected, number_in, show
from shillwatch.intake.files.cells import NULLS, distinct
from shillwatch.intake.files.options import FileOptions
from shillwatch.intake.files.sheet import UNREADABLE_CELL
from shillwatch.intake.status import Published
from shillwatch_models.core.arrays import Mask

LISTED_STATUSES = 8
"""In a message. A platform seldom has more."""


def unpublished_rows(
    chunks: list[pa.Array] | None, rows: int, options: FileOptions
) -> tuple[Mask, list[str]]:
    """The rows that their status withdraws, and notes on them."""
    if chunks is None:
        if options.published and options.needs_status:
            raise ShillwatchError("--published needs statuses. Name them with --map status=COLUMN")
        notes = ["There is no status column, so every row counts."] if options.published else []
        return np.zeros(rows, bool), notes
    published, (cells, codes) = Published(options.published), distinct(chunks)
    withdraws, unreadable = np.zeros(len(cells), bool), 0
    others: Counter[str] = Counter()
    for at, count in enumerate(np.bincount(codes).tolist()):
        try:
            withdraws[at] = _withdraws(published, cells[at])
        except Rejected:
            unreadable += count
        if withdraws[at]:
            others[str(cells[at]).strip()] += count
    listed = ", ".join(f"{show(s)} ({n:,})" for s, n in others.most_common(LISTED_STATUSES))
    if withdraws.all():
        raise ShillwatchError(
            f"no row has the status {' or '.join(map(show, options.published))}. "
            f"It has {listed}. Choose among them with --published"
        )
    notes = [f"Rows that do not count, by status: {listed}."] if others else []
    if unreadable:
        notes.append(f"Unreadable values of status, whose ratings were kept: {unreadable:,}.")
    return withdraws[codes], notes


def _withdraws(published: Published, cell: object) -> bool:
    if str(cell).strip() in NULLS:
        return False
    # No status is a list, so this raises as for a record.
    withdraws = published.withdraws(() if cell == UNREADABLE_CELL else cell)
    # Whole numbers are saved as 1.0 by tools that keep gaps as NaN.
    if withdraws and isinstance(cell, str) and cell.strip().endswith(".0"):
        return (number := number_in(cell)) is None or published.withdraws(number)
    return withdraws
