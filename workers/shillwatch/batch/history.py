"""The archive becomes a snapshot."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shillwatch.batch.archive import Archive
from shillwatch.batch.breaker import MEMORY
from shillwatch.batch.snapshot import Received, Snapshot
from shillwatch.batch.tables import LABELS, RATINGS, RETIRED_ITEMS, RETIRED_USERS
from shillwatch.engine.frames import DELETED
from shillwatch.engine.user_agent import is_standing
from shillwatch.intake.labels import Label
from shillwatch.table import RatingTable
from shillwatch_models.arrays import Floats, Indices, Keys, Mask
from shillwatch_models.scale import Scale


class _Numbering:
    """The distinct ids of some tables' rows, in the order of their keys."""

    def __init__(self, column: str, *tables: pa.Table) -> None:
        rows = pa.concat_tables([table.select([column, f"{column}_id"]) for table in tables])
        self._keys, first = np.unique(rows[column].to_numpy(), return_index=True)
        self.ids: list[str] = rows[f"{column}_id"].take(first).to_pylist()

    def places(self, keys: Keys) -> Indices:
        """-1 for a key that is not among them."""
        place = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[place] == keys, place, -1).astype(np.int32)

    def total(self, keys: pa.ChunkedArray, values: pa.ChunkedArray) -> Floats:
        place = self.places(keys.to_numpy())
        sums = np.bincount(place[place >= 0], values.to_numpy()[place >= 0], len(self.ids))
        return sums.astype(np.float64)


def snapshot_of(archive: Archive, now: float) -> Snapshot | None:
    """None if there is no rating to score."""
    rows = archive.read("ratings", RATINGS)
    deleted = rows["flags"].to_numpy() & DELETED != 0
    if deleted.all():
        return None
    counted = rows.filter(~deleted) if deleted.any() else rows
    retired_users = archive.read("retired-users", RETIRED_USERS)
    retired_items = archive.read("retired-items", RETIRED_ITEMS)
    users, items = _Numbering("user", counted), _Numbering("item", counted, retired_items)
    user, item = users.places(rows["user"].to_numpy()), items.places(rows["item"].to_numpy())
    rating, time = rows["rating"].to_numpy(), rows["time"].to_numpy()

    kept = (user >= 0) & (item >= 0) & ~_superseded(rows)
    table = RatingTable(
        user_ids=users.ids,
        item_ids=items.ids,
        user=user[kept],
        item=item[kept],
        rating=rating[kept],
        time=None if np.isnan(time[kept]).all() else time[kept],
        deleted=deleted[kept],
        scale=Scale.parse(archive.manifest.scale),
    )
    present = Received.of(table, user[~deleted], item[~deleted], rating[~deleted])
    received = Received(
        present.by_user + users.total(retired_users["user"], retired_users["count"]),
        present.by_item + items.total(retired_items["item"], retired_items["count"]),
        present.sum_by_item + items.total(retired_items["item"], retired_items["sum"]),
    )
    as_of = min(float(pc.max(rows["sent"]).as_py()), now)
    labels = {label.user_id: label.label for label in standing_labels(archive, now)}
    return Snapshot.of(table, received, labels, as_of, archive.recall(MEMORY))


def standing_labels(archive: Archive, now: float) -> list[Label]:
    rows = archive.read("labels", LABELS).drop_columns("user").sort_by("time").to_pylist()
    latest = {row["user_id"]: Label(**row) for row in rows}
    return [label for label in latest.values() if is_standing(label, now)]


def _superseded(rows: pa.Table) -> Mask:
    """All but the last change to each database row. So a delete needs only the row's key."""
    source_row = rows["source_row"].to_numpy()
    keyed = np.flatnonzero(source_row)
    columns = rows["position"].to_numpy(), rows["sent"].to_numpy(), source_row
    order = keyed[np.lexsort([column[keyed] for column in columns])]
    superseded = np.zeros(len(rows), bool)
    superseded[order[:-1]] = source_row[order[:-1]] == source_row[order[1:]]
    return superseded
