"""A snapshot becomes a generation. Pure, and shared by the batch job and `scan`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shillwatch.batch.item_scoring import item_scores
from shillwatch.batch.snapshot import Snapshot
from shillwatch.engine.frames import ItemScoreFrame, UserScoreFrame
from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user_scores import BATCH_SCORES
from shillwatch_models import crowd, ewma
from shillwatch_models.arrays import Floats, Mask
from shillwatch_models.dataset import Dataset
from shillwatch_models.deviation_ranking import deviation_ranking
from shillwatch_models.frequency import platform_frequency
from shillwatch_models.group_ranking import group_ranking
from shillwatch_models.propagation import propagate
from shillwatch_models.svdpp_reputation import svdpp_reputation


@dataclass(frozen=True)
class Generation:
    users: UserScoreFrame
    items: ItemScoreFrame
    suspect: Mask
    """Per user, by the batch's own evidence and the labels. These three drive the cleaning."""
    malicious: Mask
    weight: Floats
    memory: bytes = b""
    """Kept in the archive, and handed to the next generation as `Snapshot.previous`."""


def score(
    snapshot: Snapshot,
    number: int,
    tuning: Tuning,
    *,
    seed: int = 0,
    announce: Callable[[str], None] = lambda stage: None,
) -> Generation:
    dataset = snapshot.dataset
    scores = {"cluster": np.full(dataset.n_users, np.nan)}
    announce("SVD++")
    scores["svdpp"] = svdpp_reputation(dataset, seed=seed)
    announce("GR and DR")
    scores["gr"] = group_ranking(dataset)
    scores["dr"] = deviation_ranking(dataset)
    announce("propagation")
    propagation = propagate(dataset, snapshot.fraud)
    scores["propagation"] = propagation.users

    rows = np.zeros(dataset.n_users, UserScoreFrame.ROW)
    rows["key"] = dataset.user_keys
    rows["replaced"] = snapshot.received.by_user - dataset.user_counts
    rows["scores"] = _storable(np.column_stack([scores[name] for name in BATCH_SCORES]))
    users = UserScoreFrame(
        data=rows.tobytes(),
        ids=snapshot.user_ids,
        notes=[b""] * dataset.n_users,
        generation=number,
        as_of=snapshot.as_of,
        platform=_platform(dataset, tuning),
    )
    return Generation(
        users=users,
        items=item_scores(snapshot, number, propagation.items),
        suspect=np.zeros(dataset.n_users, bool),
        malicious=snapshot.fraud,
        weight=np.ones(dataset.n_users),
    )


def _storable(scores: Floats) -> Floats:
    largest = float(np.finfo(np.float32).max)
    return np.clip(scores, -largest, largest)


def _platform(dataset: Dataset, tuning: Tuning) -> dict[str, float]:
    mean, variance = crowd.distance_moments(dataset, crowd.item_sums(dataset))
    return platform_frequency(dataset, tuning.frequency_period) | {
        "distances": min(dataset.n_ratings, ewma.PLATFORM_MEMORY),
        "distance_mean": mean,
        "distance_variance": variance,
    }
