"""The archive becomes a snapshot. Only per-user and per-item figures come to this process."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from shillwatch.archive.archive import Archive, File
from shillwatch.archive.generations import MEMORY
from shillwatch.archive.labels import labels_in_force
from shillwatch.archive.retirement import item_totals
from shillwatch.archive.tables import RETIRED_ITEMS, RETIRED_USERS
from shillwatch.core.fields import optional_fields
from shillwatch.scoring import sharding
from shillwatch.scoring.runners.threads import Threads
from shillwatch.scoring.sharding import Bundle, Layout, places
from shillwatch.scoring.snapshot import Received, Snapshot, labelled
from shillwatch_models.core.arrays import Floats, Keys
from shillwatch_models.core.dataset import Dataset, Shards, shard_count
from shillwatch_models.core.runner import Runner
from shillwatch_models.core.scale import Scale

BUNDLES_PER_SHARD = 4
"""Each bundle of files is cut into a piece per shard, and many small pieces are slow to move."""


def snapshot_of(
    archive: Archive, now: float, runner: Runner | None = None, shards: int | None = None
) -> Snapshot | None:
    """None if there is no rating to score."""
    runner, files = runner or Threads(), archive.files("ratings")
    shards = shards or shard_count(sum(file.rows for file in files))
    bundles = list(_bundles(archive, files, BUNDLES_PER_SHARD * shards))
    scale = Scale.parse(archive.manifest.scale)

    kinds = {name: field.kind for name, field in optional_fields().items()}
    totals, extents = item_totals(), []
    for its_items, extent in runner.results(sharding.totals_and_extent, bundles, scale, kinds):
        totals.add(its_items)
        extents.append(extent)
    if not totals.table():
        return None
    totals.add(archive.read("retired-items", RETIRED_ITEMS))
    items = totals.table().sort_by("item")
    layout = Layout.of(extents, items["item"].to_numpy(), scale, shards)

    held = sharding.by_user(runner, bundles, layout)
    summaries = list(runner.results(sharding.summary, held))
    users = pa.concat_tables([its_users for its_users, _ in summaries])
    user_keys, user_ids = users["user"].to_numpy(), users["user_id"].to_pylist()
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
        scale=scale,
        received=Received(
            by_user=users["count"].to_numpy() + _retired_counts(archive, user_keys),
            by_item=items["count"].to_numpy().astype(float),
            sum_by_item=items["sum"].to_numpy(),
        ),
        as_of=min(max(extent.last_sent for extent in extents), now),
        fraud=labelled(user_ids, labels, "fraud"),
        honest=labelled(user_ids, labels, "honest"),
        previous=archive.get_state(MEMORY),
    )


def _bundles(archive: Archive, files: list[File], most: int) -> Iterator[Bundle]:
    rows = np.array([file.rows for file in files], np.int64)
    first_rows = np.cumsum(rows) - rows
    starts = np.unique(first_rows * most // max(rows.sum(), 1), return_index=True)[1].tolist()
    for number, first in enumerate(starts):
        end = starts[number + 1] if number + 1 < len(starts) else len(files)
        names = [file.name for file in files[first:end]]
        yield Bundle(archive.folder, names, number, int(first_rows[first]))


def _retired_counts(archive: Archive, user_keys: Keys) -> Floats:
    retired = archive.read("retired-users", RETIRED_USERS)
    place = places(user_keys, retired["user"].to_numpy())
    counts = retired["count"].to_numpy()[place >= 0]
    return np.bincount(place[place >= 0], counts, len(user_keys)).astype(np.float64)
