"""Folding users into fitted item factors, to predict each of their ratings without it.

A user's bias and p_u are a ridge regression on their items' factors. Rank-one updates keep its
inverse matrix, which gives each rating's leverage h. The error on a rating that is left out is
exactly the error with it in, over 1 - h, so one fit serves all of a user's ratings.
"""

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices
from shillwatch_models.core.compiled import vectorised
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.papers.svdpp import STARS, ItemFactors, Singles, implicit_term

BIAS_PRIOR = 5.0
"""A user's bias is shrunk as if by this many more ratings with no error."""
TASTE_PRIOR = 15.0
"""The same for p_u, where 32 numbers are asked of often fewer ratings."""


def squared_errors(shard: Ratings, items: ItemFactors, users: Counts) -> Floats:
    """For each of `users`, the summed squared errors, each rating predicted from their others."""
    starts = np.searchsorted(shard.user, np.arange(shard.n_users + 1))
    errors = np.zeros(shard.n_users)
    size = items.q.shape[1] + 1
    _fold_in(
        users, starts, shard.item, shard.value, items.mean, items.bias, items.q, items.y, errors,
        np.empty(size - 1, np.float32), np.empty((size, size)), *np.empty((3, size)),
    )  # fmt: skip
    return errors


@vectorised
def _fold_in(
    users: Counts, starts: Counts, item: Indices, value: Floats,
    mean: float, item_bias: Singles, q: Singles, y: Singles, errors: Floats,
    term: Singles, inverse: Floats, fitted: Floats, x: Floats, gain: Floats,
) -> None:  # fmt: skip
    factors = q.shape[1]
    size = factors + 1
    for u in users:
        if starts[u] == starts[u + 1]:
            continue
        implicit_term(item[starts[u] : starts[u + 1]], y, term)
        for a in range(size):
            for b in range(size):
                inverse[a, b] = 0.0
            inverse[a, a] = 1 / (TASTE_PRIOR if a < factors else BIAS_PRIOR)
            fitted[a] = term[a] if a < factors else 0.0
        for scoring in range(2):
            for row in range(starts[u], starts[u + 1]):
                for a in range(size):
                    x[a] = q[item[row], a] if a < factors else 1.0
                error = STARS * value[row] - mean - item_bias[item[row]]
                leverage = 0.0
                for a in range(size):
                    product = 0.0
                    for b in range(size):
                        product += inverse[a, b] * x[b]
                    gain[a] = product
                    leverage += product * x[a]
                    error -= fitted[a] * x[a]
                if scoring:
                    predicted = value[row] - error / (1 - leverage) / STARS
                    error = value[row] - min(max(predicted, 0.0), 1.0)
                    errors[u] += error * error
                    continue
                for a in range(size):
                    step = gain[a] / (1 + leverage)
                    fitted[a] += step * error
                    for b in range(size):
                        inverse[a, b] -= step * gain[b]
