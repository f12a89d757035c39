"""A user as the histogram of their relationships to other users.

From Gao and others, on robust collaborative filtering from user relationships:

    In_Sim   items that both rated / items that either rated          10 slots from 0 to 1
    R_Sim    cosine of the two rating vectors, unrated items as 0     10 slots from 0 to 1
    L_depd   Pearson's correlation on the items that both rated       20 slots from -1 to 1

Ratings count as 1 to 5 stars whatever the scale, so that the lowest is not the same as none. An
undefined correlation counts as 0.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from shillwatch_models.core.arrays import Floats, Indices
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.scale import STARS
from shillwatch_models.core.user_sample import UserSample

SLOTS = {"in_sim": 10, "r_sim": 10, "l_depd": 20}
"""The paper's histograms, with slots a tenth wide."""
COMBINATIONS = tuple(names for size in (1, 2, 3) for names in combinations(SLOTS, size))
ROUNDING = 1e-9
"""Floating-point error must not move a value that lies on a slot's edge."""


def histograms(
    ratings: Ratings, users: Indices, reference: UserSample, relationships: Sequence[str]
) -> Floats:
    """For each row of `ratings`, the share of the reference users in each slot.

    `users` says who the rows are, so that nobody is compared with themselves.
    """
    if not relationships or not set(relationships) <= SLOTS.keys():
        raise ValueError(f"choose relationships among {', '.join(SLOTS)}, not {relationships!r}")
    pairs = _Pairs(ratings, reference.ratings)
    others = users[:, None] != reference.users
    parts = []
    for name in relationships:
        slots = SLOTS[name]
        unit = {"in_sim": pairs.jaccard, "r_sim": pairs.cosine, "l_depd": pairs.unit_pearson}[name]
        slot = np.clip((unit() * slots + ROUNDING).astype(np.int64), 0, slots - 1)
        slot += slots * np.arange(len(users))[:, None]
        parts.append(np.bincount(slot[others], minlength=len(users) * slots).reshape(-1, slots))
    return ratio(np.hstack(parts).astype(np.float64), others.sum(axis=1)[:, None] * 1.0, 0.0)


class _Pairs:
    """Every user on the left against every user on the right."""

    def __init__(self, left: Ratings, right: Ratings) -> None:
        self._left, self._right = left, right

    def jaccard(self) -> Floats:
        both = self._sum(0, 0)
        either = self._left.sum_by_user()[:, None] + self._right.sum_by_user() - both
        return ratio(both, either, 0.0)

    def cosine(self) -> Floats:
        left, right = (
            np.sqrt(r.sum_by_user(STARS.from_unit(r.value) ** 2)) for r in (self._left, self._right)
        )
        return ratio(self._sum(1, 1), np.outer(left, right), 0.0)

    def unit_pearson(self) -> Floats:
        both, left, right = self._sum(0, 0), self._sum(1, 0), self._sum(0, 1)
        left_spread = both * self._sum(2, 0) - left**2
        right_spread = both * self._sum(0, 2) - right**2
        varied = np.minimum(left_spread, right_spread) > ROUNDING * both**2
        spread = np.sqrt(np.where(varied, left_spread * right_spread, 0.0))
        return (1 + ratio(both * self._sum(1, 1) - left * right, spread, 0.0)) / 2

    def _sum(self, left_power: int, right_power: int) -> Floats:
        """Over the items that both rated, the sum of the two ratings' powers multiplied."""
        product = _matrix(self._left, left_power) @ _matrix(self._right, right_power).T
        return np.asarray(product.toarray())


def _matrix(ratings: Ratings, power: int) -> Any:
    cells = STARS.from_unit(ratings.value) ** power, (ratings.user, ratings.item)
    return sparse.csr_array(cells, shape=(ratings.n_users, ratings.n_items))
