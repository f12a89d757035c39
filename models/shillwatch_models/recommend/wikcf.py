"""Weighted item-based kNN (WIKCF), and plain item kNN, in which every weight is 1.

From Gao and others, on robust collaborative filtering from user relationships. With w(u) a user's
weight, d(u, i) their rating less their own mean, and sums over the users who rated both items:

    sim(i, j) = Σ w d(u, i) d(u, j) / sqrt(Σ w d(u, i)² Σ w d(u, j)²)
    prediction(u, i) = Σ sim(i, j) r(u, j) / Σ sim(i, j), over u's k items most similar to i

Two items with one shared rater have a similarity of ±1, which fills a top list with obscure items.
By default a similarity is shrunk by how little it rests on, and the neighbours correct a baseline
instead of replacing it. With no neighbour the baseline stands.
"""

from dataclasses import replace

import numpy as np

from shillwatch_models.core.arrays import Floats, Indices
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.recommend.baseline import Baseline
from shillwatch_models.recommend.neighbours import NEIGHBOURS, Voters, poll, transposed

BASELINE_VOTES = 0.5
"""The baseline counts as one fairly close neighbour."""
DIGITS = 12
"""A rating equal to its user's mean must become exactly 0, or noise would have a direction."""


def wikcf(
    ratings: Ratings,
    user: Indices,
    item: Indices,
    *,
    weight: Floats | None = None,
    neighbours: int = NEIGHBOURS,
    as_published: bool = False,
) -> Floats:
    """Predict each `user`'s rating of the `item` beside it, from 0 to 1. `weight` is per rating."""
    ones = np.ones(len(ratings))
    weight = ones if weight is None else weight
    baseline = Baseline.of(ratings, weight)
    expected = baseline.predict(user, item)
    user_mean = ratio(ratings.sum_by_user(ratings.value), ratings.sum_by_user())
    centred = replace(ratings, value=(ratings.value - user_mean[ratings.user]).round(DIGITS))
    opinion = ratings.value
    if not as_published:
        opinion = opinion - baseline.predict(ratings.user, ratings.item)
    # A user with no weight has no say in similarities, but their own ratings still speak for them.
    voters = Voters(transposed(centred), opinion, weight, vote=ones, own_weight=weight)
    opinions, votes = poll(
        voters, item, user, measure="cosine", neighbours=neighbours, shrink=not as_published
    )
    if as_published:
        return np.where(votes > 0, ratio(opinions, votes), expected).clip(0.0, 1.0)
    return (expected + opinions / (votes + BASELINE_VOTES)).clip(0.0, 1.0)


def item_knn(
    ratings: Ratings,
    user: Indices,
    item: Indices,
    *,
    neighbours: int = NEIGHBOURS,
    as_published: bool = False,
) -> Floats:
    """The paper's IKCF."""
    return wikcf(ratings, user, item, neighbours=neighbours, as_published=as_published)
