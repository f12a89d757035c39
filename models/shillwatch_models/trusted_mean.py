"""An item's mean rating without the fraud.

A rating's weight is its rater's weight, times one minus the chance that it is an incident's excess.
A ring member's rating of the ring's target has none.

An incident's excess is handed back as far as the change has lasted: if established raters in good
standing still rate that way weeks later, it is what people think. Nothing sooner tells a real
change of opinion from old accounts that were bought or taken over.
"""

from dataclasses import dataclass

import numpy as np

from shillwatch_models.arrays import Counts, Floats, Indices, Mask, Records
from shillwatch_models.dataset import Dataset, Ratings, total
from shillwatch_models.incident_replay import IncidentHistory
from shillwatch_models.incident_state import DAY, SETTLED, bins_of

PRIOR_WEIGHT = 0.5
"""The weight of a rating that no generation has seen yet: a newcomer's reputation."""
SUSPECT_FACTOR = 0.25
"""A suspect may be honest, so their ratings keep some weight."""
MIN_WEIGHT = 0.05
"""An item with less trusted weight than this is made up to it with the platform's mean."""
LASTING_SECONDS = 14 * DAY
"""Ratings made this long after an incident began say whether its change has lasted."""
IMAGINED_WITNESSES = 2.0
"""They keep one real witness from deciding, and see a change only if the incident has settled."""


@dataclass(frozen=True)
class Standing:
    """What the verdicts say of each user."""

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
    excess_pairs: Counts
    """Sorted, as user * n_items + item."""
    excess: Floats

    def of(self, ratings: Ratings) -> Floats:
        weight = self.user[ratings.user]
        members = np.flatnonzero((self.ring >= 0)[ratings.user])
        pairs = _pairs(self.ring[ratings.user[members]], ratings.item[members], ratings.n_items)
        weight[members[np.isin(pairs, self.ring_targets)]] = 0.0
        attacked = np.zeros(ratings.n_items, np.bool_)
        attacked[self.excess_pairs % ratings.n_items] = True
        rows = np.flatnonzero(attacked[ratings.item])
        pairs = _pairs(ratings.user[rows], ratings.item[rows], ratings.n_items)
        place = np.searchsorted(self.excess_pairs, pairs).clip(max=len(self.excess) - 1)
        found = self.excess_pairs[place] == pairs
        weight[rows[found]] *= 1.0 - self.excess[place[found]]
        return weight


@dataclass(frozen=True)
class WeightedSums:
    weight: Floats
    value: Floats
    """Per item, the sum of its ratings' weights, and of their weighted values."""

    @property
    def platform_mean(self) -> float:
        weight = self.weight.sum()
        return float(self.value.sum() / weight) if weight > 0 else 0.5

    def means(self) -> Floats:
        lacking = np.maximum(MIN_WEIGHT - self.weight, 0.0)
        return (self.value + lacking * self.platform_mean) / (self.weight + lacking)


def weigh(dataset: Dataset, history: IncidentHistory, standing: Standing) -> Weights:
    user = standing.reputation * np.where(standing.suspect, SUSPECT_FACTOR, ~standing.malicious)
    raters, incidents = history.raters, history.incidents
    excess = raters["strength"].copy()
    if len(incidents):
        involved = np.bincount(raters["user"], minlength=dataset.n_users)
        witness = standing.ok & (standing.ring < 0) & (involved <= 1)
        seen = total(dataset.map_items(_count_witnesses, incidents, witness))
        excess *= 1.0 - _lasting_share(history, seen)[raters["incident"]]
    pairs = _pairs(raters["user"], raters["item"], dataset.n_items)
    order = np.argsort(pairs)
    targets = _pairs(standing.target_ring, standing.target_item, dataset.n_items)
    return Weights(user, standing.ring, targets, pairs[order], excess[order])


def weighted_sums(dataset: Dataset, weights: Weights) -> WeightedSums:
    weight, value = total(dataset.map_items(_sum_shard, weights))
    return WeightedSums(weight, value)


def _sum_shard(shard: Ratings, weights: Weights) -> Floats:
    weight = weights.of(shard)
    return np.stack([shard.sum_by_item(weight), shard.sum_by_item(weight * shard.value)])


def _pairs(owner: Indices, item: Indices, n_items: int) -> Counts:
    return owner.astype(np.int64) * n_items + item


def _count_witnesses(shard: Ratings, incidents: Records, witness: Mask) -> Floats:
    """Per incident, its item's much later ratings by witnesses, and how many are in its band."""
    assert shard.time is not None
    seen = np.zeros((2, len(incidents)))
    firsts = np.searchsorted(shard.item, incidents["item"])
    lasts = np.searchsorted(shard.item, incidents["item"], side="right")
    for row in np.flatnonzero(lasts > firsts):
        incident, first, last = incidents[row], firsts[row], lasts[row]
        first += np.searchsorted(shard.time[first:last], incident["start"] + LASTING_SECONDS)
        values = shard.value[first:last][witness[shard.user[first:last]]]
        seen[:, row] = len(values), np.sum(incident["band"] >> bins_of(values) & 1)
    return seen


def _lasting_share(history: IncidentHistory, seen: Floats) -> Floats:
    """Per incident, how much of the rise in its band's share the witnesses still show."""
    incidents = history.incidents
    witnesses, in_the_band = seen
    usual = incidents["expected"].astype(np.float64)
    odds = usual / (1.0 - usual) / (1.0 - incidents["size"] / incidents["raters"])
    rise = odds / (1.0 + odds) - usual
    presumed = usual + rise * (incidents["state"] == SETTLED)
    later = (in_the_band + IMAGINED_WITNESSES * presumed) / (witnesses + IMAGINED_WITNESSES)
    return np.asarray(np.clip((later - usual) / np.maximum(rise, 1e-9), 0.0, 1.0))
