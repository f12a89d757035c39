"""The archive becomes a snapshot."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shillwatch.batch.archive import Archive
from shillwatch.batch.snapshot import Received, Snapshot
from shillwatch.batch.tables import LABELS, RATINGS
from shillwatch.engine.frames import DELETED
from shillwatch.engine.user_agent import is_standing
from shillwatch.intake.labels import Label
from shillwatch.table import RatingTable
from shillwatch_models.arrays import Counts, Indices, Mask
from shillwatch_models.scale import Scale

MEMORY = "generation"
"""The name under which one generation leaves notes for the next."""


def snapshot_of(archive: Archive, now: float) -> Snapshot | None:
    """None if there is no rating to score."""
    rows = archive.read("ratings", RATINGS)
    deleted = rows["flags"].to_numpy() & DELETED != 0
    erased = rows["user"].to_numpy() == 0
    rating, time = rows["rating"].to_numpy(), rows["time"].to_numpy().copy()
    user_ids, user = _number(rows, "user", ~deleted & ~erased)
    item_ids, item = _number(rows, "item", ~deleted)
    if not item_ids:
        return None
    nameless = deleted & pc.equal(rows["item_id"], "").to_numpy()
    delete, target = _resolve(rows, nameless, ~deleted)
    user[delete], item[delete] = user[target], item[target]
    time[delete] = np.maximum(time[delete], time[target])

    scale = Scale.parse(archive.manifest.scale)
    kept = np.flatnonzero((user >= 0) & (item >= 0))
    # A delete by row key comes through another partition, and must follow its rating.
    kept = kept[np.argsort(nameless[kept], kind="stable")]
    table = RatingTable(
        user_ids, item_ids, user[kept], item[kept], rating[kept], time[kept], deleted[kept], scale
    )
    received = Received.of(table, user[~deleted & ~erased], item[~deleted], rating[~deleted])
    as_of = float(rows["sent"].to_numpy().max())
    labels = {label.user_id: label.label for label in standing_labels(archive, now)}
    return Snapshot.of(table, received, labels, as_of, archive.recall(MEMORY))


def standing_labels(archive: Archive, now: float) -> list[Label]:
    rows = archive.read("labels", LABELS).drop_columns("user").sort_by("time").to_pylist()
    latest = {row["user_id"]: Label(**row) for row in rows}
    return [label for label in latest.values() if is_standing(label, now)]


def _number(rows: pa.Table, column: str, counted: Mask) -> tuple[list[str], Indices]:
    """The ids that occur in counted rows, and each row's place among them, or -1."""
    keys, among = rows[column].to_numpy(), np.flatnonzero(counted)
    known, first = np.unique(keys[among], return_index=True)
    if not len(known):
        return [], np.full(len(keys), -1, np.int32)
    place = np.minimum(np.searchsorted(known, keys), len(known) - 1)
    ids = rows[f"{column}_id"].take(among[first]).to_pylist()
    return ids, np.where(known[place] == keys, place, -1).astype(np.int32)


def _resolve(rows: pa.Table, nameless: Mask, rated: Mask) -> tuple[Counts, Counts]:
    """The deletes that carry only a row key, and the rating that each one means."""
    source_row = rows["source_row"].to_numpy()
    related = np.flatnonzero(np.isin(source_row, source_row[nameless]) & (nameless | rated))
    order = related[
        np.lexsort((nameless[related], rows["sent"].to_numpy()[related], source_row[related]))
    ]
    delete, before = order[1:], order[:-1]
    matched = nameless[delete] & ~nameless[before] & (source_row[delete] == source_row[before])
    return delete[matched], before[matched]
