"""Takes ratings out of the archive, keeping only the totals that the live counters still hold."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from shillwatch.archive.archive import Archive
from shillwatch.archive.tables import RETIRED_ITEMS, RETIRED_USERS
from shillwatch.archive.totals import Totals
from shillwatch.engine.frames import DELETED
from shillwatch_models.core.arrays import Mask
from shillwatch_models.core.scale import Scale


class Retirement:
    """Adds up the rows that leave, a file at a time."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._scale = Scale.parse(archive.manifest.scale)
        self._totals = {"retired-items": item_totals(), "retired-users": user_totals()}

    def from_items(self, rows: pa.Table) -> None:
        self._totals["retired-items"].add(item_rows(rows, self._scale))

    def from_both(self, rows: pa.Table) -> None:
        self.from_items(rows)
        self._totals["retired-users"].add(user_rows(counted(rows)))

    def finish(self) -> None:
        for kind, totals in self._totals.items():
            if new := totals.table():
                totals.add(self._archive.read(kind, new.schema))
                self._archive.replace(kind, totals.table())


def take_out(
    archive: Archive,
    chosen: Callable[[pa.Table], Mask],
    columns: list[str],
    receive: Callable[[pa.Table], None],
) -> None:
    """Remove the rows that `chosen` picks from these columns, and hand over each file's."""

    def change(name: str) -> pa.Table | None:
        picked = chosen(archive.folder.read_table(name, columns))
        if not picked.any():
            return None
        table = archive.folder.read_table(name)
        receive(table.filter(picked))
        return table.filter(~picked)

    archive.rewrite("ratings", change)


def item_totals() -> Totals:
    return Totals(RETIRED_ITEMS, "sum", "sum")


def user_totals() -> Totals:
    return Totals(RETIRED_USERS, "sum", "max")


def item_rows(rows: pa.Table, scale: Scale) -> pa.Table:
    rows = counted(rows)
    share = scale.to_unit(rows["rating"].to_numpy())
    columns = [rows["item"], rows["item_id"], np.ones(len(rows), np.int64), share]
    return pa.table(columns, schema=RETIRED_ITEMS)


def user_rows(rows: pa.Table) -> pa.Table:
    columns = [rows["user"], rows["user_id"], np.ones(len(rows), np.int64), rows["sent"]]
    return pa.table(columns, schema=RETIRED_USERS)


def counted(rows: pa.Table) -> pa.Table:
    """The rows that an agent counts: all but deletes."""
    deleted = rows["flags"].to_numpy() & DELETED != 0
    return rows.filter(~deleted) if deleted.any() else rows
