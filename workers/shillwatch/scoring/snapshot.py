"""What a generation is computed from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from shillwatch.core.table import RatingTable
from shillwatch.scoring.runners.threads import Threads
from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.core.dataset import Dataset, keys_of, shard_count
from shillwatch_models.core.scale import Scale


@dataclass(frozen=True)
class Received:
    """What the live counters hold for these ratings, edits and deleted ones included."""

    by_user: Floats
    by_item: Floats
    sum_by_item: Floats

    @classmethod
    def of(cls, table: RatingTable, user: Indices, item: Indices, rating: Floats) -> "Received":
        """From the rows that each agent counted. `rating` goes with `item`."""
        users, items = len(table.user_ids), len(table.item_ids)
        return cls(
            by_user=np.bincount(user, minlength=users).astype(float),
            by_item=np.bincount(item, minlength=items).astype(float),
            sum_by_item=np.bincount(item, table.scale.to_unit(rating), items).astype(float),
        )


@dataclass(frozen=True)
class Snapshot:
    dataset: Dataset
    user_ids: list[str]
    item_ids: list[str]
    scale: Scale
    received: Received
    as_of: float
    """When the snapshot ends. NaN if the data has no times."""
    fraud: Mask
    """Per user: the label in force says fraud."""
    honest: Mask
    previous: bytes = b""
    """What the generation before left for this one, as `Generation.memory`."""

    @classmethod
    def of(
        cls,
        table: RatingTable,
        received: Received,
        labels: Mapping[str, str],
        as_of: float,
        *,
        rows: Counts | None = None,
    ) -> "Snapshot":
        """`rows` are the table's current ones in any order, if they are known already."""
        keys, shards = (keys_of(table.user_ids), keys_of(table.item_ids)), shard_count(len(table))
        return cls(
            dataset=Dataset(table.current(rows), *keys, shards=shards, runner=Threads()),
            user_ids=table.user_ids,
            item_ids=table.item_ids,
            scale=table.scale,
            received=received,
            as_of=as_of,
            fraud=labelled(table.user_ids, labels, "fraud"),
            honest=labelled(table.user_ids, labels, "honest"),
        )


def labelled(user_ids: list[str], labels: Mapping[str, str], label: str) -> Mask:
    chosen = {user_id for user_id, given in labels.items() if given == label}
    if not chosen:
        return np.zeros(len(user_ids), bool)
    return np.fromiter(map(chosen.__contains__, user_ids), bool, len(user_ids))
