"""An item's mean rating without the fraud.

A rating's weight is its rater's weight, times the chance that it is not an incident's excess.
A ring member's rating of the ring's target has none.
"""

from dataclasses import dataclass

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.incidents.lasting_change import without_lasting_changes
from shillwatch_models.incidents.replay import IncidentHistory, honest_share

PRIOR_WEIGHT = 0.5
"""The weight of a rating that no generation has seen yet: a newcomer's reputation."""
SUSPECT_FACTOR = 0.25
"""A suspect may be honest, so their ratings keep some weight."""
MIN_WEIGHT = 0.05
"""An item with less trusted weight than this is made up to it with the platform's mean."""


@dataclass(frozen=True)
class Verdicts:
    """Each user's reputation, status and ring."""

    reputation: Floats
    ok: Mask
    suspect: Mask
    malicious: Mask
    ring: Indices
    """Each user's ring, or -1."""
    target_ring: Indices
    target_item: Indices
    """With `target_ring`, one row per ring and target."""


@dataclass(frozen=True)
class Weights:
    """Gives any of the dataset's ratings its weight, shard by shard."""

    user: Floats
    ring: Indices
    ring_targets: Counts
    incident_pairs: Counts
    """Sorted, as user * n_items + item."""
    incident_weights: Floats

    def of(self, ratings: Ratings) -> Floats:
        weight = self.user[ratings.user]
        members = np.flatnonzero((self.ring >= 0)[ratings.user])
        pairs = _pairs(self.ring[ratings.user[members]], ratings.item[members], ratings.n_items)
        planted = members[np.isin(pairs, self.ring_targets)]
        attacked = np.zeros(ratings.n_items, np.bool_)
        attacked[self.incident_pairs % ratings.n_items] = True
        rows = np.flatnonzero(attacked[ratings.item])
        pairs = _pairs(ratings.user[rows], ratings.item[rows], ratings.n_items)
        place = np.searchsorted(self.incident_pairs, pairs).clip(max=len(self.incident_pairs) - 1)
        found = self.incident_pairs[place] == pairs
        weight[rows[found]] = self.incident_weights[place[found]]
        weight[planted] = 0.0
        return weight


@dataclass(frozen=True)
class WeightedSums:
    weight: Floats
    value: Floats
    """Per item, the sum of its ratings' weights, and of their weighted values."""
    doubted: Floats
    doubted_value: Floats
    """Likewise, with each rating counted by how far its weight is below half a newcomer's."""

    @property
    def platform_mean(self) -> float:
        weight = self.weight.sum()
        return float(self.value.sum() / weight) if weight > 0 else 0.5

    def means(self) -> Floats:
        lacking = np.maximum(MIN_WEIGHT - self.weight, 0.0)
        return (self.value + lacking * self.platform_mean) / (self.weight + lacking)


def weigh(dataset: Dataset, history: IncidentHistory, verdicts: Verdicts) -> Weights:
    """The weight of every rating, from its rater's verdict and its item's incidents."""
    user = verdicts.reputation * np.where(verdicts.suspect, SUSPECT_FACTOR, ~verdicts.malicious)
    trusted = verdicts.ok & (verdicts.ring < 0)
    targets = _pairs(verdicts.target_ring, verdicts.target_item, dataset.n_items)
    raters = without_lasting_changes(dataset, history, trusted).raters
    rater = raters["user"]
    planted = np.isin(_pairs(verdicts.ring[rater], raters["item"], dataset.n_items), targets)
    # Taking part has cost these raters reputation, and must not count against the rating twice.
    usual = np.median(user[trusted]) if trusted.any() else 0.0
    weight = np.maximum(user[rater], usual * trusted[rater])
    weight *= honest_share(raters, planted | verdicts.malicious[rater])
    pairs = _pairs(rater, raters["item"], dataset.n_items)
    order = np.argsort(pairs)
    return Weights(user, verdicts.ring, targets, pairs[order], weight[order])


def weighted_sums(dataset: Dataset, weights: Weights) -> WeightedSums:
    return WeightedSums(*dataset.sum_items(_sum_shard, weights))


def _sum_shard(shard: Ratings, weights: Weights) -> Floats:
    weight = weights.of(shard)
    doubt = np.maximum(1 - weight / (PRIOR_WEIGHT / 2), 0.0)
    parts = weight, weight * shard.value, doubt, doubt * shard.value
    return np.stack([shard.sum_by_item(part) for part in parts])


def _pairs(owner: Indices, item: Indices, n_items: int) -> Counts:
    return owner.astype(np.int64) * n_items + item
