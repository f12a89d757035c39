"""What a generation is computed from."""

from dataclasses import dataclass, field

import numpy as np

from shillwatch.table import RatingTable
from shillwatch_models.arrays import Floats, Mask
from shillwatch_models.dataset import Dataset, keys_of
from shillwatch_models.scale import Scale


@dataclass(frozen=True)
class Received:
    """What the live counters hold for these ratings, edits and deleted ones included."""

    by_user: Floats
    by_item: Floats
    sum_by_item: Floats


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
    """Per user: a person's standing label says fraud."""
    honest: Mask
    previous: bytes = field(default=b"")
    """What the generation before left for this one, as `Generation.memory`."""

    @classmethod
    def of(
        cls,
        table: RatingTable,
        received: Mask,
        labels: dict[str, str],
        as_of: float,
        previous: bytes = b"",
    ) -> "Snapshot":
        """`received` marks the rows of `table` that the agents counted."""
        users, items = len(table.user_ids), len(table.item_ids)
        item, value = table.item[received], table.scale.to_unit(table.rating[received])
        given = [labels.get(user_id) for user_id in table.user_ids]
        return cls(
            dataset=Dataset(table.current(), keys_of(table.user_ids), keys_of(table.item_ids)),
            user_ids=table.user_ids,
            item_ids=table.item_ids,
            scale=table.scale,
            received=Received(
                by_user=np.bincount(table.user[received], minlength=users).astype(float),
                by_item=np.bincount(item, minlength=items).astype(float),
                sum_by_item=np.bincount(item, value, items).astype(float),
            ),
            as_of=as_of,
            fraud=np.array([label == "fraud" for label in given], bool),
            honest=np.array([label == "honest" for label in given], bool),
            previous=previous,
        )
