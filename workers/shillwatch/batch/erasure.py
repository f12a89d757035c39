"""Keeps erased users out of the archive. It remembers them by key and time alone."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shillwatch.batch.archive import Archive
from shillwatch.batch.tables import ERASURES
from shillwatch_models.arrays import Floats, Keys, Mask

_PERSONAL = {"user_id": "", "user": 0, "time": 0.0, "sent": 0.0, "source_row": 0}


class Erasures:
    def __init__(self, table: pa.Table) -> None:
        latest = table.group_by("user").aggregate([("time", "max")]).sort_by("user")
        self._users = latest["user"].to_numpy()
        self._times = latest["time_max"].to_numpy()

    @classmethod
    def of(cls, archive: Archive) -> "Erasures":
        return cls(archive.read("erasures", ERASURES))

    def erased_at(self, users: Keys) -> Floats:
        """Each user's latest erasure, or minus infinity."""
        if not len(self._users):
            return np.full(len(users), -np.inf)
        place = np.minimum(np.searchsorted(self._users, users), len(self._users) - 1)
        return np.where(self._users[place] == users, self._times[place], -np.inf)

    def scrub_ratings(self, table: pa.Table) -> pa.Table | None:
        """The table without what these erasures cover, or None if they cover none of it."""
        erased = self._covers(table, "sent")
        if not erased.any():
            return None
        for name, blank in _PERSONAL.items():
            column = pc.if_else(erased, pa.scalar(blank, table[name].type), table[name])
            table = table.set_column(table.column_names.index(name), name, column)
        return table

    def scrub_labels(self, table: pa.Table) -> pa.Table | None:
        erased = self._covers(table, "time")
        return table.filter(~erased) if erased.any() else None

    def _covers(self, table: pa.Table, time: str) -> Mask:
        covered: Mask = table[time].to_numpy() <= self.erased_at(table["user"].to_numpy())
        return covered
