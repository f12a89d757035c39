"""A column named just `id`. In a table's export it is the review's, but elsewhere the product's."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shillwatch.core.fields import optional_fields
from shillwatch.core.table import RatingTable
from shillwatch.intake.files.cells import doubtful_ids
from shillwatch.intake.files.names import plain
from shillwatch.intake.files.optional_cells import read_optional_cells
from shillwatch.intake.files.sheet import SAMPLE_ROWS, Places, Sheet
from shillwatch_models.core.arrays import Mask

BARE_ID = "bare id"
_REVIEW_ID = "review_id"


def bare_id_column(sheet: Sheet, taken: Places, mapping: Mapping[str, str]) -> dict[str, int]:
    """The column to read in case it holds review ids, if there is one."""
    found = [at for at, name in enumerate(sheet.names or []) if plain(name) == "id"]
    if _REVIEW_ID in taken or _REVIEW_ID in mapping or len(found) != 1:
        return {}
    ids = [sheet.sample[taken[field]] for field in ("user_id", "item_id") if field in taken]
    # Two id columns may well agree in one row, but hardly in all of several.
    is_copy = len(sheet.sample[found[0]]) > 1 and sheet.sample[found[0]] in ids
    return {} if is_copy or found[0] in taken.values() else {BARE_ID: found[0]}


def with_row_ids(
    table: RatingTable, chunks: list[pa.Array], kept: Mask, marked: Mask, exact: bool
) -> tuple[RatingTable, list[str]]:
    """The table with these cells as its review ids if each row has its own, and a note.

    `kept` are the file's rows that the table has, and `marked` those that say `deleted`.
    """
    ids = read_optional_cells(optional_fields()[_REVIEW_ID], chunks, exact, None)[0].filter(kept)
    if pc.count_distinct(ids).as_py() < len(ids):
        return table, ["'id' is not taken for review_id: some rows share one or have none."]
    if _deletes_earlier_rows(table, marked[kept]):
        return table, [
            "'id' is not taken for review_id, so a deleted row also deletes its user's earlier "
            "rating of the item. If it deletes only itself, use --map review_id=id."
        ]
    note = "review_id is 'id', since each row has its own. If it is not, use --map review_id=."
    doubts = doubtful_ids(ids[:SAMPLE_ROWS].to_pylist(), _REVIEW_ID)
    return replace(table, columns={**table.columns, _REVIEW_ID: ids}), [note, *doubts]


def _deletes_earlier_rows(table: RatingTable, marked: Mask) -> bool:
    """Then the file may be a log, whose ids number the changes and not the reviews."""
    if not marked.any():
        return False
    time = table.loading_times()
    pairs = table.user.astype(np.int64) * len(table.item_ids) + table.item
    order = np.argsort(pairs, kind="stable") if time is None else np.lexsort((time, pairs))
    pairs, marked = pairs[order], marked[order]
    return bool(np.any((pairs[1:] == pairs[:-1]) & marked[1:] & ~marked[:-1]))
