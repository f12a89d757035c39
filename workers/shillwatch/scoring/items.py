"""The items' part of a generation."""

import numpy as np

from shillwatch.engine.frames import ItemScoreFrame
from shillwatch.scoring.snapshot import Snapshot
from shillwatch_models.assessment.trusted_mean import MIN_WEIGHT, Weights, weighted_sums
from shillwatch_models.core import item_means
from shillwatch_models.core.arrays import Floats
from shillwatch_models.incidents.replay import IncidentHistory
from shillwatch_models.incidents.state import INCIDENT


def item_scores(
    snapshot: Snapshot,
    number: int,
    propagation: Floats,
    history: IncidentHistory,
    weights: Weights,
) -> ItemScoreFrame:
    dataset = snapshot.dataset
    trusted = weighted_sums(dataset, weights)
    sums = item_means.item_sums(dataset)
    rows = np.zeros(dataset.n_items, ItemScoreFrame.ROW)
    rows["key"] = dataset.item_keys
    rows["received"] = snapshot.received.by_item
    rows["received_sum"] = snapshot.received.sum_by_item
    rows["weight"] = np.maximum(trusted.weight, MIN_WEIGHT) * (dataset.item_counts > 0)
    rows["trusted_mean"] = trusted.means()
    rows["replaced"] = snapshot.received.by_item - dataset.item_counts
    rows["replaced_sum"] = np.where(rows["replaced"], snapshot.received.sum_by_item - sums, 0.0)
    rows["propagation"] = propagation
    notes = [b""] * dataset.n_items
    packed = history.incidents[list(INCIDENT.names or ())].astype(INCIDENT)
    for item, incident in zip(history.incidents["item"].tolist(), packed, strict=True):
        notes[item] += incident.tobytes()
    return ItemScoreFrame(
        data=rows.tobytes(),
        ids=snapshot.item_ids,
        notes=notes,
        first_ratings=tuple(history.platform.tolist()),
        latest=history.latest,
        generation=number,
        as_of=snapshot.as_of,
        platform={
            "ratings": min(dataset.n_ratings, item_means.PLATFORM_MEMORY),
            "mean": float(sums.sum()) / max(dataset.n_ratings, 1),
        },
    )
