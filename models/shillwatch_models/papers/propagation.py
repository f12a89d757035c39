"""Fraudulent action propagation: suspicion flows from known fraud, through items, to other users.

From Zhang and others, "Catch the Black Sheep" (IJCAI 2015). A rating `r` is an edge of weight

    w  = 1 + |r - user mean| / user mean + |r - item mean| / item mean + |r - mean| / mean   (1)
    w' = w / (the user's sum of w * the item's sum of w)                                     (7)

In each round an item takes the w'-weighted mean of its raters' probabilities, a user that of their
items, and the seeds go back to 1 (6). As published this ends at 1 for every user connected to a
seed, so by default a user keeps only a share of what reaches them.

How much reaches a user also depends on how many labels happen to lie nearby. So where accounts are
known to be honest, they spread in the same way, and the probability is multiplied by the share of
all that arrived which came from fraud. It falls steeply where the honest accounts are the nearer
ones even after allowing for their greater number.
"""

from dataclasses import dataclass

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.core.averages import item_means, ratio
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.scale import STARS

DAMPING = 0.5
"""Each step away from a seed halves the suspicion, so that nearness to fraud decides."""
ROUNDS = 10
"""Later rounds could add at most DAMPING ** ROUNDS, a thousandth."""
PUBLISHED_ROUNDS = 500
"""The paper runs until convergence; this is where we stop waiting for it."""
MOST_LEAD = 30.0
"""Keeps a user who was reached above 0, also in single precision."""


@dataclass(frozen=True)
class Propagation:
    """Spam probabilities: 1 for a seed, 0 where unreached, and all NaN with no seeds."""

    users: Floats
    items: Floats


@dataclass(frozen=True)
class _Means:
    """On the scale 1 to 5, since equation 1 divides by them."""

    items: Floats
    overall: float


def propagate(
    dataset: Dataset,
    seeds: Mask,
    *,
    honest: Mask | None = None,
    as_published: bool = False,
    rounds: int | None = None,
) -> Propagation:
    """Spread from the users marked in `seeds`. Those marked `honest` can only lower a result."""
    if not seeds.any():
        return Propagation(np.full(dataset.n_users, np.nan), np.full(dataset.n_items, np.nan))
    fraud = _spread(dataset, seeds, as_published, rounds)
    if as_published or honest is None or not honest.any():
        return fraud
    trust = _spread(dataset, honest, as_published, rounds)
    balance = min(1.0, np.count_nonzero(seeds) / np.count_nonzero(honest))
    users = np.where(seeds, 1.0, _discounted(fraud.users, trust.users, balance))
    return Propagation(users, _discounted(fraud.items, trust.items, balance))


def _discounted(fraud: Floats, trust: Floats, balance: float) -> Floats:
    usual = np.median(fraud[fraud > 0]) if fraud.any() else 1.0
    lead = ((balance * trust - fraud) / usual).clip(0.0, MOST_LEAD)
    discounted: Floats = fraud * ratio(fraud, fraud + trust, 0.0) * np.exp(-lead)
    return discounted


def _spread(dataset: Dataset, seeds: Mask, as_published: bool, rounds: int | None) -> Propagation:
    damping, usual_rounds = (1.0, PUBLISHED_ROUNDS) if as_published else (DAMPING, ROUNDS)
    item_mean = STARS.from_unit(np.nan_to_num(item_means(dataset)))
    means = _Means(item_mean, float(item_mean @ dataset.item_counts) / max(dataset.n_ratings, 1))
    item_weight, item_inflow = dataset.sum_users(_item_totals, means)

    items = np.zeros(dataset.n_items)
    users = seeds.astype(np.float64)
    # The first pass only carries the seeds to their items.
    for _ in range(1 + (usual_rounds if rounds is None else rounds)):
        reached, flow = dataset.sum_users(_round, means, item_weight, items, seeds, damping)
        users, items = np.where(seeds, 1.0, reached), ratio(flow, item_inflow, 0.0)
    return Propagation(np.minimum(users, 1.0), np.minimum(items, 1.0))


def _edge_weights(shard: Ratings, means: _Means) -> tuple[Counts, Floats]:
    """Where each user's rows start, and each row's weight."""
    starts = np.flatnonzero(np.diff(shard.user, prepend=-1, append=-1))
    weight = np.empty(len(shard))
    _weigh(starts, shard.item, STARS.from_unit(shard.value), means.items, means.overall, weight)
    return starts, weight


def _item_totals(shard: Ratings, means: _Means) -> Floats:
    _, weight = _edge_weights(shard, means)
    to_item = weight / shard.sum_by_user(weight)[shard.user]
    return np.stack([shard.sum_by_item(weight), shard.sum_by_item(to_item)])


def _round(
    shard: Ratings, means: _Means, item_weight: Floats, items: Floats, seeds: Mask, damping: float
) -> tuple[Floats, Floats]:
    """Items to users, and on to items. A node's own factor in w' cancels in its weighted mean."""
    starts, weight = _edge_weights(shard, means)
    reached, flow = np.zeros(shard.n_users), np.zeros(shard.n_items)
    _pass(starts, shard.user, shard.item, weight, item_weight, items, seeds, damping, reached, flow)
    return reached, flow


@compiled
def _weigh(
    starts: Counts, item: Indices, stars: Floats, item_mean: Floats, mean: float, weight: Floats
) -> None:
    for run in range(len(starts) - 1):
        rows, user_mean = range(starts[run], starts[run + 1]), 0.0
        for row in rows:
            user_mean += stars[row]
        user_mean /= starts[run + 1] - starts[run]
        for row in rows:
            weight[row] = 1 + abs(stars[row] / mean - 1) + abs(stars[row] / user_mean - 1)
            weight[row] += abs(stars[row] / item_mean[item[row]] - 1)


@compiled
def _pass(
    starts: Counts, user: Indices, item: Indices, weight: Floats, item_weight: Floats,
    items: Floats, seeds: Mask, damping: float, reached: Floats, flow: Floats,
) -> None:  # fmt: skip
    for run in range(len(starts) - 1):
        rows, own = range(starts[run], starts[run + 1]), user[starts[run]]
        arriving = inflow = outflow = 0.0
        for row in rows:
            to_user = weight[row] / item_weight[item[row]]
            arriving += to_user * items[item[row]]
            inflow += to_user
            outflow += weight[row]
        reached[own] = damping * (arriving / inflow)
        share = (1.0 if seeds[own] else reached[own]) / outflow
        for row in rows:
            flow[item[row]] += weight[row] * share
