"""An item's mean rating without the fraud, and the range that the evidence allows for it.

All ratings that nothing speaks against count alike. A rating is left out if its account is accused,
or belongs to a ring that targets the item, and as far as it is likely to be an incident's excess.

Verdicts on accounts never move a mean toward an attack. On an item with incidents they do not reach
the other side's ratings. On a contested item it also takes a ring or a `malicious` account. Only a
person's label overrides both.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.item_means import item_sums
from shillwatch_models.incidents.lasting_change import without_lasting_changes
from shillwatch_models.incidents.replay import IncidentHistory, honest_share
from shillwatch_models.incidents.state import SETTLED

PRIOR_WEIGHT = 0.5
"""The weight of a rating that counts, in an item's stored sums: a newcomer's reputation."""
SUSPECT_FACTOR = 0.25
"""A suspect's ratings are adjusted for recommenders, so there they keep some weight."""
MIN_WEIGHT = 0.05
"""An item with less trusted weight than this is made up to it with the platform's mean."""
JUDGED_MARGIN, LIVE_MARGIN = 0.15, 0.8
"""Of the scale, for one rating. Fraud that hides in an item's noise, and honest ratings that are
taken for fraud, both move a mean like a standard error. A generation leaves much less of either
than the live checks do. docs/evidence/items.md has the fit."""
_MOST_ITEMS = 2**31


@dataclass(frozen=True)
class Verdicts:
    """Each user's reputation, status and ring."""

    reputation: Floats
    ok: Mask
    suspect: Mask
    malicious: Mask
    fraud: Mask
    """By a person's label."""
    ring: Indices
    """Each user's ring, or -1."""
    target_ring: Indices
    target_item: Indices
    """With `target_ring`, one row per ring and target."""


class Attacks(NamedTuple):
    """Per item, what its incidents say."""

    direction: Floats
    """-1 if they are mostly bombs, 1 if pushes, and 0 with none."""
    contested: Mask
    raw_mean: Floats


@dataclass(frozen=True)
class Weights:
    """Gives any of the dataset's ratings its weight, shard by shard."""

    user: Floats
    """For recommenders: the reputation, less for a suspect, and 0 for a malicious account."""
    verdicts: Verdicts
    attacks: Attacks
    incident_pairs: Counts
    """Sorted, as `_pairs` of user and item."""
    incident_shares: Floats
    """The chance that each of those is honest."""

    def kept(self, ratings: Ratings) -> Floats:
        """How far each rating counts in the trusted mean, from 0 to 1."""
        left_out = _left_out(ratings.user, ratings.item, ratings.value, self.verdicts, self.attacks)
        return self._honest(ratings) * ~left_out

    def of(self, ratings: Ratings) -> Floats:
        """Each rating's weight for a recommender."""
        planted = _planted(ratings.user, ratings.item, self.verdicts)
        return self.user[ratings.user] * self._honest(ratings) * ~planted

    def _honest(self, ratings: Ratings) -> Floats:
        share, attacked = np.ones(len(ratings)), np.zeros(ratings.n_items, np.bool_)
        attacked[self.incident_pairs % _MOST_ITEMS] = True
        rows = np.flatnonzero(attacked[ratings.item])
        pairs = _pairs(ratings.user[rows], ratings.item[rows])
        place = np.searchsorted(self.incident_pairs, pairs).clip(max=len(self.incident_pairs) - 1)
        found = self.incident_pairs[place] == pairs
        share[rows[found]] = self.incident_shares[place[found]]
        return share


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


def weigh(dataset: Dataset, history: IncidentHistory, verdicts: Verdicts) -> Weights:
    """The weight of every rating, from its rater's verdict and its item's incidents."""
    user = verdicts.reputation * np.where(verdicts.suspect, SUSPECT_FACTOR, ~verdicts.malicious)
    raters = without_lasting_changes(dataset, history, verdicts.ok & (verdicts.ring < 0)).raters
    attacks = _attacks(dataset, history)
    left_out = _left_out(raters["user"], raters["item"], raters["value"], verdicts, attacks)
    pairs = _pairs(raters["user"], raters["item"])
    order = np.argsort(pairs)
    return Weights(user, verdicts, attacks, pairs[order], honest_share(raters, left_out)[order])


def weighted_sums(dataset: Dataset, weights: Weights) -> WeightedSums:
    return WeightedSums(*PRIOR_WEIGHT * dataset.sum_items(_sum_shard, weights))


@compiled
def trusted_range(
    mean: float, kept: float, unjudged: float, low: float, high: float
) -> tuple[float, float]:
    """The range around a mean of `kept` ratings, of which `low` and `high` ones are contested.

    Each end of it is the mean without one of those camps, and a margin. `unjudged` is the share
    of the item's ratings that no generation has seen.
    """
    margin = JUDGED_MARGIN + (LIVE_MARGIN - JUDGED_MARGIN) * math.sqrt(unjudged)
    margin /= math.sqrt(max(kept, 1e-9))
    least = (kept * mean - high) / (kept - high) if high < kept else 0.0
    most = kept * mean / (kept - low) if low < kept else 1.0
    return max(min(least, mean) - margin, 0.0), min(max(most, mean) + margin, 1.0)


def _attacks(dataset: Dataset, history: IncidentHistory) -> Attacks:
    incidents = history.incidents[history.incidents["state"] != SETTLED]
    items, n_items = incidents["item"], dataset.n_items
    pull = np.bincount(items, incidents["size"] * incidents["direction"], n_items)
    contested = np.bincount(items, incidents["undecided"], n_items) > 0
    return Attacks(np.sign(pull), contested, ratio(item_sums(dataset), dataset.item_counts, 0.0))


def _left_out(
    user: Indices, item: Indices, value: Floats, verdicts: Verdicts, attacks: Attacks
) -> Mask:
    """The ratings that do not count, because of who gave them."""
    out = _planted(user, item, verdicts)
    rows = np.flatnonzero(out | (verdicts.suspect | verdicts.malicious)[user])
    user, item, planted = user[rows], item[rows], out[rows]
    opposes = (value[rows] - attacks.raw_mean[item]) * attacks.direction[item] < 0
    in_a_fight = (planted | verdicts.malicious[user]) & ~opposes
    otherwise = planted | ~opposes
    out[rows] = np.where(attacks.contested[item], in_a_fight, otherwise) | verdicts.fraud[user]
    return out


def _planted(user: Indices, item: Indices, verdicts: Verdicts) -> Mask:
    """The ratings that a ring's members gave to its targets."""
    planted = (verdicts.ring >= 0)[user]
    pairs = _pairs(verdicts.ring[user[planted]], item[planted])
    planted[planted] = np.isin(pairs, _pairs(verdicts.target_ring, verdicts.target_item))
    return planted


def _pairs(owner: Indices, item: Indices) -> Counts:
    return owner.astype(np.int64) * _MOST_ITEMS + item


def _sum_shard(shard: Ratings, weights: Weights) -> Floats:
    kept = weights.kept(shard)
    return np.stack([shard.sum_by_item(kept), shard.sum_by_item(kept * shard.value)])
