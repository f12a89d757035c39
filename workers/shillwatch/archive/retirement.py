"""Takes ratings out of the archive, and notes what the live state must then let go of."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from shillwatch.archive.archive import Archive
from shillwatch.archive.tables import RATINGS, RETIRED_ITEMS, RETIRED_USERS, upgraded
from shillwatch.archive.totals import Totals
from shillwatch.core.changes.flags import DELETED
from shillwatch.core.changes.row_keys import NOBODY, row_keys_of
from shillwatch.engine.frames import ForgetFrame
from shillwatch_models.core.arrays import Keys, Mask, Records
from shillwatch_models.core.ordering import order_by

_MIX = np.uint64(0x9E3779B97F4A7C15)
"""Any odd number would do. It keeps a pair's key apart from that of the pair reversed."""


class Retirement:
    """Collects the rows that leave, a file at a time."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._totals = {"retired-items": item_totals(), "retired-users": user_totals()}
        self._left = [np.zeros(0, ForgetFrame.ROW)]

    def from_items(self, rows: pa.Table) -> None:
        self._totals["retired-items"].add(counted(rows).select(RETIRED_ITEMS.names))
        names = ["item", "user", "row_key", "source_row", "time", "changed"]
        table, left = upgraded(rows), np.zeros(len(rows), ForgetFrame.ROW)
        columns = {name: table[name].to_numpy() for name in names}
        left["key"], left["user"] = columns["item"], columns["user"]
        left["row_key"] = row_keys_of(columns)
        left["until"] = np.nan_to_num(np.fmax(columns["time"], columns["changed"]))
        self._left.append(left[left["user"] != NOBODY])

    def from_both(self, rows: pa.Table) -> None:
        self.from_items(rows)
        self._totals["retired-users"].add(counted(rows).select(RETIRED_USERS.names))

    def finish(self) -> Records:
        """Return a ForgetFrame's rows, for the users and items that have no row left together."""
        for kind, totals in self._totals.items():
            if new := totals.table():
                totals.add(self._archive.read(kind, new.schema))
                self._archive.replace(kind, totals.table())
        left = np.concatenate(self._left)
        for file in self._archive.files("ratings") if len(left) else ():
            kept = self._archive.folder.read_table(file.name, ["item", "user"])
            pairs = pair_keys(kept["item"].to_numpy(), kept["user"].to_numpy())
            left = left[~np.isin(pair_keys(left["key"], left["user"]), pairs)]
        # The latest first: it removes all of its pair's entries, and the others only their hints.
        return left[order_by(-left["until"])]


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
        receive(archive.folder.read_table(name, RATINGS.names).filter(picked))
        return table.filter(~picked)

    archive.rewrite("ratings", change)


def item_totals() -> Totals:
    return Totals(RETIRED_ITEMS)


def user_totals() -> Totals:
    """With the time of each one's latest row."""
    return Totals(RETIRED_USERS, "max")


def pair_keys(items: Keys, users: Keys) -> Keys:
    return items * _MIX + users


def counted(rows: pa.Table) -> pa.Table:
    """The rows that give a rating: all but deletes."""
    deleted = rows["flags"].to_numpy() & DELETED != 0
    return rows.filter(~deleted) if deleted.any() else rows
