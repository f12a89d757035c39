"""SVD++: matrix factorisation that also learns from which items a user chose to rate.

From Koren, "Factorization meets the neighborhood" (KDD 2008). With R(u) the items that u rated,

    prediction = mean + b_i + b_u + q_i . (p_u + |R(u)|^(-1/2) * sum of y_j over R(u))

It is fitted by stochastic gradient descent, user by user. All of a user's y_j move alike, so we
follow only their sum and write them back once per user. That gives the same result as updating
each of them at every rating, and makes an epoch linear in the ratings.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from shillwatch_models.core.arrays import Counts, Floats, Indices
from shillwatch_models.core.compiled import vectorised
from shillwatch_models.core.dataset import Ratings

Singles = NDArray[np.float32]

STARS = 4.0
"""The usual step sizes suit a scale of 1 to 5, so the model works in units of its stars."""


@dataclass(frozen=True)
class Training:
    factors: int = 32
    """A multiple of the SIMD width, so that no factor is left to a slow scalar loop."""
    epochs: int = 20
    learning_rate: float = 0.012
    regularisation: float = 0.05
    initial_spread: float = 0.03
    implicit: bool = True
    """Without the implicit factors y, this is plain matrix factorisation with biases."""


@dataclass(frozen=True)
class ItemFactors:
    """What the model knows of items, in stars. It is zero for an item that it never saw."""

    mean: float
    bias: Singles
    q: Singles
    y: Singles


@dataclass(frozen=True)
class Svdpp:
    items: ItemFactors
    user_bias: Singles
    taste: Singles
    """Per user, p_u plus the implicit term."""

    def predict(self, user: Indices, item: Indices) -> Floats:
        """Predicted ratings on the unit scale."""
        match = np.einsum("ij,ij->i", self.taste[user], self.items.q[item])
        stars = self.items.mean + self.items.bias[item] + self.user_bias[user] + match
        return np.asarray(np.clip(stars / STARS, 0.0, 1.0), np.float64)


def fit_svdpp(
    ratings: Ratings,
    training: Training | None = None,
    *,
    user_weight: Floats | None = None,
    seed: int = 0,
) -> Svdpp:
    """Fit to `ratings`. `user_weight`, from 0 to 1, is how much the items learn from each user."""
    training = training or Training()
    random = np.random.default_rng(seed)
    order = random.permutation(len(ratings))
    order = order[np.argsort(ratings.user[order], kind="stable")]
    starts = np.searchsorted(ratings.user[order], np.arange(ratings.n_users + 1))
    item = ratings.item[order]
    weight = np.ones(ratings.n_users) if user_weight is None else user_weight
    counted = weight[ratings.user]
    mean = STARS * float(counted @ ratings.value / counted.sum() if counted.any() else 0.5)
    target = (STARS * ratings.value[order] - mean).astype(np.float32)

    # Items draw their start in order of appearance, so their numbering does not matter.
    seen = item[np.sort(np.unique(item, return_index=True)[1])]
    q = np.zeros((ratings.n_items, training.factors), np.float32)
    q[seen] = random.normal(0, training.initial_spread, (len(seen), training.factors))
    y = np.zeros(q.shape, np.float32)
    items = ItemFactors(mean, np.zeros(ratings.n_items, np.float32), q, y)
    p = np.zeros((ratings.n_users, training.factors), np.float32)
    user_bias = np.zeros(ratings.n_users, np.float32)
    single_weight = weight.astype(np.float32)

    # Scratch arrays are made out here, because allocating in numba is slow to compile.
    term, taste = np.zeros((2, training.factors), np.float32)
    for _ in range(training.epochs):
        _epoch(
            starts, item, target, single_weight,
            user_bias, p, items.bias, items.q, items.y,
            np.float32(training.learning_rate), np.float32(training.regularisation),
            training.implicit, term, taste,
        )  # fmt: skip
    _add_implicit_terms(starts, item, items.y, p, term)
    return Svdpp(items, user_bias, p)


@vectorised
def implicit_term(rated: Indices, y: Singles, term: Singles) -> None:
    """Set `term` to |R|^(-1/2) times the sum of y over the `rated` items."""
    for f in range(len(term)):
        term[f] = 0
    for j in rated:
        share = np.float32(1 / math.sqrt(len(rated)))
        for f in range(len(term)):
            term[f] += share * y[j, f]


@vectorised
def _add_implicit_terms(
    starts: Counts, item: Indices, y: Singles, p: Singles, term: Singles
) -> None:
    for u in range(len(p)):
        implicit_term(item[starts[u] : starts[u + 1]], y, term)
        for f in range(len(term)):
            p[u, f] += term[f]


@vectorised
def _epoch(
    starts: Counts, item: Indices, target: Singles, weight: Singles,
    user_bias: Singles, p: Singles, item_bias: Singles, q: Singles, y: Singles,
    rate: np.float32, regularisation: np.float32, implicit: bool, before: Singles, taste: Singles,
) -> None:  # fmt: skip
    factors = q.shape[1]
    one = np.float32(1)
    keep = one - rate * regularisation
    # p and the implicit term get the same gradient, so their sum moves twice as far.
    moving = np.float32(2 if implicit else 1)
    for u in range(len(p)):
        rated = item[starts[u] : starts[u + 1]]
        if len(rated) == 0:
            continue
        if implicit:
            implicit_term(rated, y, before)
        for f in range(factors):
            taste[f] = p[u, f] + before[f]
        item_rate = rate * weight[u]
        item_keep = one - item_rate * regularisation
        bias, kept = user_bias[u], one
        for row in range(starts[u], starts[u + 1]):
            i = item[row]
            match = np.float32(0)
            for f in range(factors):
                match += taste[f] * q[i, f]
            error = target[row] - bias - item_bias[i] - match
            bias = keep * bias + rate * error
            kept *= keep
            item_bias[i] = item_keep * item_bias[i] + item_rate * error
            user_step, item_step = moving * rate * error, item_rate * error
            for f in range(factors):
                old = q[i, f]
                q[i, f] = item_keep * old + item_step * taste[f]
                taste[f] = keep * taste[f] + user_step * old
        user_bias[u] = bias

        for f in range(factors):
            taste[f] = (taste[f] - kept * (p[u, f] + before[f])) / moving  # now the step alone
            p[u, f] = kept * p[u, f] + taste[f]
        if implicit:
            y_keep = one - weight[u] * (one - kept)
            share = weight[u] / np.float32(math.sqrt(len(rated)))
            for j in rated:
                for f in range(factors):
                    y[j, f] = y_keep * y[j, f] + share * taste[f]
