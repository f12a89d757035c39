"""A rating's expected value: the item's mean, shrunk toward the platform's."""

import numpy as np

from shillwatch_models.core.arrays import Floats, Mask, Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings, total

ITEM_PRIOR_RATINGS = 3.0
"""Raters of one item differ about three times as much, in variance, as items' means do."""
PLATFORM_MEMORY = 20_000.0
"""Ratings behind the platform's mean."""

PLATFORM_FIELDS = [("ratings", "<f8"), ("mean", "<f8")]


@compiled
def expectation(item_ratings: float, item_sum: float, platform_mean: float) -> float:
    return (item_sum + ITEM_PRIOR_RATINGS * platform_mean) / (item_ratings + ITEM_PRIOR_RATINGS)


@compiled
def follow_mean(platform: Record, value: float) -> None:
    platform["ratings"] = min(platform["ratings"] + 1.0, PLATFORM_MEMORY)
    platform["mean"] += (value - platform["mean"]) / platform["ratings"]


def expected_by_others(
    shard: Ratings, counts: Floats, sums: Floats, counted: Mask | bool = True
) -> Floats:
    """Each rating's expectation from the item's other ratings, given all items' totals.

    `counted` marks the ratings that are in those totals.
    """
    prior = ITEM_PRIOR_RATINGS * sums.sum() / max(counts.sum(), 1.0)
    others: Floats = sums[shard.item] - shard.value * counted + prior
    return others / (counts[shard.item] - counted + ITEM_PRIOR_RATINGS)


def item_sums(dataset: Dataset) -> Floats:
    return total(dataset.map_users(_item_sums))


def distance_moments(dataset: Dataset, sums: Floats) -> tuple[float, float]:
    """The mean and variance of all ratings' distances from their expectation."""
    moments = total(dataset.map_users(_distance_sums, dataset.item_counts, sums))
    mean, square = moments / max(dataset.n_ratings, 1)
    return float(mean), max(float(square - mean**2), 0.0)


def _item_sums(shard: Ratings) -> Floats:
    return shard.sum_by_item(shard.value)


def _distance_sums(shard: Ratings, counts: Floats, sums: Floats) -> Floats:
    distance = np.abs(shard.value - expected_by_others(shard, counts, sums))
    return np.array([distance.sum(), np.square(distance).sum()])
