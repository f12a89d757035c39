"""The archive becomes a snapshot. Only per-user and per-item figures come to this process."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from shillwatch.archive.archive import Archive, File
from shillwatch.archive.generations import MEMORY
from shillwatch.archive.labels import labels_in_force
from shillwatch.archive.retirement import item_totals
from shillwatch.archive.tables import RETIRED_ITEMS
from shillwatch.core.field_columns import Stored, stored_columns
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.frames import RefillFrame
from shillwatch.scoring import sharding
from shillwatch.scoring.runners.threads import Threads
from shillwatch.scoring.sellers import ids_by_key
from shillwatch.scoring.sharding import Bundle, Layout
from shillwatch.scoring.snapshot import Snapshot, labelled
from shillwatch_models.core.dataset import Dataset, Shards, joined, shard_count
from shillwatch_models.core.runner import Runner
from shillwatch_models.core.scale import Scale
from shillwatch_models.summaries.sellers.catalogues import SELLER

BUNDLES_PER_SHARD = 4
"""Each bundle of files is cut into a piece per shard, and many small pieces are slow to move."""


def snapshot_of(
    archive: Archive, now: float, runner: Runner | None = None, shards: int | None = None
) -> Snapshot | None:
    """None if there is no rating to score."""
    runner = runner or Threads()
    bundles, layout, items, last_sent = _outline(archive, runner, shards, stored_columns())
    if not layout:
        return None

    held = sharding.by_user(runner, bundles, layout)
    summaries = list(runner.results(sharding.summary, held))
    users = pa.concat_tables([its_users for its_users, _ in summaries])
    user_keys, user_ids = users["user"].to_numpy(), users["user_id"].to_pylist()
    withdrawn = list(runner.results(sharding.withdrawn, held, user_keys, layout))
    held = runner.hold(sharding.numbered, held, user_keys, layout)
    ratings = Shards(
        held, sum(count for _, count in summaries), layout.timed, frozenset(layout.fields)
    )
    pa.default_memory_pool().release_unused()

    labels = {label.user_id: label.label for label in labels_in_force(archive, now)}
    return Snapshot(
        dataset=Dataset(ratings, user_keys, layout.item_keys, runner=runner),
        user_ids=user_ids,
        item_ids=items["item_id"].to_pylist(),
        scale=layout.scale,
        withdrawn=joined(withdrawn),
        as_of=min(last_sent, now),
        fraud=labelled(user_ids, labels, "fraud"),
        honest=labelled(user_ids, labels, "honest"),
        previous=archive.get_state(MEMORY),
        number=archive.manifest.snapshot,
        seller_ids=ids_by_key(runner.results(_sellers, bundles) if SELLER in layout.fields else ()),
        decisions=[
            *labels_in_force(archive, now, "incident"),
            *labels_in_force(archive, now, "rating"),
        ],
    )


def refill_frames(archive: Archive) -> Iterator[RefillFrame]:
    """The ratings that the ledger should hold, without their ids."""
    runner = Threads()
    bundles, layout, *_ = _outline(archive, runner, None, {})
    held = sharding.for_ledger(runner, bundles, layout) if layout else []
    for rows in runner.results(np.asarray, held):
        nameless = PackedIds.of([""] * len(rows))
        yield RefillFrame(data=rows.tobytes(), item_ids=nameless, user_ids=nameless)


def _outline(
    archive: Archive, runner: Runner, shards: int | None, kinds: dict[str, Stored]
) -> tuple[list[Bundle], Layout | None, pa.Table, float]:
    """Its files in bundles, their layout if they hold a rating, its items, and its last time."""
    files = archive.files("ratings")
    shards = shards or shard_count(sum(file.rows for file in files))
    bundles = list(_bundles(archive, files, BUNDLES_PER_SHARD * shards))
    totals, extents = item_totals(), []
    for its_items, extent in runner.results(sharding.items_and_extent, bundles, kinds):
        totals.add(its_items)
        extents.append(extent)
    if not totals.table():
        return bundles, None, totals.table(), np.nan
    totals.add(archive.read("retired-items", RETIRED_ITEMS))
    items, scale = totals.table().sort_by("item"), Scale.parse(archive.manifest.scale)
    layout = Layout.of(extents, items["item"].to_numpy(), scale, shards)
    return bundles, layout, items, max(extent.last_sent for extent in extents)


def _sellers(bundle: Bundle) -> pa.Array:
    return bundle.read([SELLER])[SELLER].unique()


def _bundles(archive: Archive, files: list[File], most: int) -> Iterator[Bundle]:
    rows = np.array([file.rows for file in files], np.int64)
    first_rows = np.cumsum(rows) - rows
    starts = np.unique(first_rows * most // max(rows.sum(), 1), return_index=True)[1].tolist()
    for number, first in enumerate(starts):
        end = starts[number + 1] if number + 1 < len(starts) else len(files)
        names = [file.name for file in files[first:end]]
        yield Bundle(archive.folder, names, int(first_rows[first]))
