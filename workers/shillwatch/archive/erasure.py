"""Takes erased users out of the archive, which keeps only their key and the erasure's time."""

from collections.abc import Callable

import numpy as np
import pyarrow as pa

from shillwatch.archive import cleaned_tables, generations
from shillwatch.archive.archive import Archive
from shillwatch.archive.retirement import take_out
from shillwatch.archive.tables import ERASURES
from shillwatch_models.core.arrays import Mask


class Erasures:
    def __init__(self, table: pa.Table) -> None:
        latest = table.group_by("user").aggregate([("time", "max")]).sort_by("user")
        self._users = latest["user"].to_numpy()
        self._times = latest["time_max"].to_numpy()

    def cover(self, rows: pa.Table, time: str) -> Mask:
        """The rows whose user was erased at or after the time in this column."""
        if not len(self._users):
            return np.zeros(len(rows), bool)
        users = rows["user"].to_numpy()
        place = np.minimum(np.searchsorted(self._users, users), len(self._users) - 1)
        covered: Mask = (self._users[place] == users) & (
            rows[time].to_numpy() <= self._times[place]
        )
        return covered


def erase(archive: Archive, labels: pa.Table, receive: Callable[[pa.Table], None]) -> None:
    """Apply these `erase` labels to all that is stored, and hand over the ratings taken out."""
    erasures = Erasures(labels)
    archive.append("erasures", labels.select(ERASURES.names))
    for kind, time in (("labels", "time"), ("retired-users", "sent")):

        def change(name: str, time: str = time) -> pa.Table | None:
            table = archive.folder.read_table(name)
            covered = erasures.cover(table, time)
            return table.filter(~covered) if covered.any() else None

        archive.rewrite(kind, change)
    cleaned_tables.remove_users(archive.folder, labels["user_id"])
    generations.remove_users(archive, labels["user"].to_numpy())
    take_out(archive, lambda rows: erasures.cover(rows, "sent"), ["user", "sent"], receive)
