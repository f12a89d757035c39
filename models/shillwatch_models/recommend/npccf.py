"""NPC collaborative filtering (NPCCF): user-based, item-based, and a blend of the two.

From Basugade and Bag, "Recommendation System with Detection and Prevention of Malicious Feedback
Rating". With nr a rating mapped from its user's lowest..highest to 0..1:

    user-based(u, i) = low(u) + (high(u) - low(u)) Σ sim(u, v) nr(v, i) / Σ sim(u, v)      (3)
    item-based(u, i) = the same with users and items swapped                               (4)
    prediction = λ user-based + (1 - λ) item-based                                         (5)

A neighbour who only ever gave one value has no range, and votes with the rating itself. By default
a similarity is shrunk by how little it rests on, and a baseline votes too, so that an item with one
rater does not top every list. With no neighbour the baseline stands.
"""

import numpy as np

from shillwatch_models.core.arrays import Floats, Indices
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.recommend.baseline import Baseline
from shillwatch_models.recommend.neighbours import NEIGHBOURS, Voters, poll, ranges, transposed

BASELINE_VOTES = 2.0
"""The baseline counts as two perfect neighbours. NPC gives even unrelated ones a half."""


def npccf(
    ratings: Ratings,
    user: Indices,
    item: Indices,
    *,
    blend: float = 0.5,
    measure: str = "npc",
    weight: Floats | None = None,
    neighbours: int = NEIGHBOURS,
    as_published: bool = False,
) -> Floats:
    """Predict each `user`'s rating of the `item` beside it, from 0 to 1.

    `blend` is λ: 1 is user-based and 0 item-based. `measure` is "npc", "pcc" or "nr". `weight` is
    per rating.
    """
    if not 0 <= blend <= 1:
        raise ValueError("the blend goes from 0 (item-based) to 1 (user-based)")
    ones = np.ones(len(ratings))
    weight = ones if weight is None else weight
    expected = Baseline.of(ratings, weight).predict(user, item).clip(0.0, 1.0)

    def predict(side: Ratings, asker: Indices, about: Indices, own: Floats, vote: Floats) -> Floats:
        low, span = ranges(side, own > 0)
        normalised = ratio(side.value - low[side.user], span[side.user])
        opinion = np.where(np.isnan(normalised), side.value, normalised).clip(0.0, 1.0)
        voters = Voters(side, opinion, weight, own_weight=own, vote=vote)
        opinions, votes = poll(
            voters, asker, about, measure=measure, neighbours=neighbours, shrink=not as_published
        )
        polled: Floats = low[asker] * votes + span[asker] * opinions
        if as_published:
            return np.where(votes > 0, ratio(polled, votes), expected)
        # With no range of their own, the asker would get the same prediction for everything.
        polled = np.where(span[asker] > 0, polled, opinions) + BASELINE_VOTES * expected
        return ratio(polled, votes + BASELINE_VOTES)

    # A weight limits what a rating says to other users, not what it says about its own.
    prediction = np.zeros(len(user))
    if blend > 0:
        prediction += blend * predict(ratings, user, item, own=ones, vote=weight)
    if blend < 1:
        prediction += (1 - blend) * predict(transposed(ratings), item, user, own=weight, vote=ones)
    return prediction.clip(0.0, 1.0)
