"""The items' part of a generation."""

import numpy as np

from shillwatch.batch.snapshot import Snapshot
from shillwatch.engine.frames import ItemScoreFrame
from shillwatch_models import crowd
from shillwatch_models.arrays import Floats


def item_scores(snapshot: Snapshot, number: int, propagation: Floats) -> ItemScoreFrame:
    dataset = snapshot.dataset
    sums = crowd.item_sums(dataset)
    rows = np.zeros(dataset.n_items, ItemScoreFrame.ROW)
    rows["key"] = dataset.item_keys
    rows["replaced"] = snapshot.received.by_item - dataset.item_counts
    rows["replaced_sum"] = np.where(rows["replaced"], snapshot.received.sum_by_item - sums, 0.0)
    rows["propagation"] = propagation
    return ItemScoreFrame(
        data=rows.tobytes(),
        ids=snapshot.item_ids,
        notes=[b""] * dataset.n_items,
        generation=number,
        as_of=snapshot.as_of,
        platform={
            "ratings": min(dataset.n_ratings, crowd.PLATFORM_MEMORY),
            "mean": float(sums.sum()) / max(dataset.n_ratings, 1),
        },
    )
