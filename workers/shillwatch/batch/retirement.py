"""Takes ratings out of the archive, keeping only the totals that the live counters still hold."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from shillwatch.batch.archive import Archive
from shillwatch.batch.tables import RATINGS, RETIRED_ITEMS, RETIRED_USERS
from shillwatch.engine.frames import DELETED
from shillwatch_models.arrays import Mask
from shillwatch_models.scale import Scale


def take_out(archive: Archive, chosen: Callable[[pa.Table], Mask], columns: list[str]) -> pa.Table:
    """Remove the rows that `chosen` picks from these columns, and return them."""
    taken = [RATINGS.empty_table()]

    def change(name: str) -> pa.Table | None:
        picked = chosen(archive.folder.read_table(name, columns))
        if not picked.any():
            return None
        table = archive.folder.read_table(name)
        taken.append(table.filter(picked))
        return table.filter(~picked)

    archive.rewrite("ratings", change)
    return pa.concat_tables(taken)


def retire_from_items(archive: Archive, rows: pa.Table) -> None:
    rows = _counted(rows)
    share = Scale.parse(archive.manifest.scale).to_unit(rows["rating"].to_numpy())
    new = [rows["item"], rows["item_id"], np.ones(len(rows), np.int64), share]
    _add_up(archive, "retired-items", pa.table(new, schema=RETIRED_ITEMS), "sum")


def retire_from_users(archive: Archive, rows: pa.Table) -> None:
    rows = _counted(rows)
    new = [rows["user"], rows["user_id"], np.ones(len(rows), np.int64), rows["sent"]]
    _add_up(archive, "retired-users", pa.table(new, schema=RETIRED_USERS), "max")


def _counted(rows: pa.Table) -> pa.Table:
    return rows.filter(rows["flags"].to_numpy() & DELETED == 0)


def _add_up(archive: Archive, kind: str, new: pa.Table, last_column_by: str) -> None:
    if new.num_rows:
        key, name, count, last = new.column_names
        both = pa.concat_tables([archive.read(kind, new.schema), new]).group_by([key, name])
        totals = both.aggregate([(count, "sum"), (last, last_column_by)])
        columns = [totals[c] for c in (key, name, f"{count}_sum", f"{last}_{last_column_by}")]
        archive.replace(kind, pa.table(columns, schema=new.schema))
