"""Reputation from how well SVD++ predicts a user's ratings.

From Liu, Niu and Liu, "Collaborative Filtering Based Spammer Detection and User Reputation
Estimation in Rating System". With ratings from 0 to 1,

    s(user) = mean over the user's ratings of (rating - prediction) ** 2
    reputation = 1 - s

The paper measures errors on the ratings that the model was fitted to, which lets fraud teach the
model what to expect. By default each rating is predicted without it: the item factors come from
the users of the other folds, and the user's own factors from their other ratings.
"""

import numpy as np

from shillwatch_models.arrays import Counts, Floats, Indices
from shillwatch_models.averages import ratio
from shillwatch_models.compiled import vectorised
from shillwatch_models.dataset import Dataset, Ratings, total
from shillwatch_models.svdpp import STARS, ItemFactors, Singles, Training, fit_svdpp, implicit_term
from shillwatch_models.user_sample import lots, sample_users

FOLDS = 3
SAMPLE_RATINGS = 2_000_000
"""The most ratings that item factors are fitted on. It bounds the fit's time and memory."""
BIAS_PRIOR = 5.0
"""A user's bias is shrunk as if by this many more ratings with no error."""
TASTE_PRIOR = 15.0


def svdpp_reputation(dataset: Dataset, *, seed: int = 0) -> Floats:
    """From 0 to 1, before the frequency penalty. Higher is more trustworthy; NaN if no ratings."""
    sample = sample_users(dataset, max_ratings=SAMPLE_RATINGS, seed=seed)
    fold = (lots(dataset.user_keys, seed) % np.uint64(FOLDS)).astype(np.int32)
    errors = np.zeros(dataset.n_users)
    for held_out in range(FOLDS):
        others = sample.ratings.take(fold[sample.users][sample.ratings.user] != held_out)
        items = fit_svdpp(others, Training(), seed=seed).items
        errors += total(dataset.map_users(_squared_errors, items, np.flatnonzero(fold == held_out)))
    return 1 - ratio(errors, dataset.user_counts)


def _squared_errors(shard: Ratings, items: ItemFactors, users: Counts) -> Floats:
    starts = np.searchsorted(shard.user, np.arange(shard.n_users + 1))
    errors = np.zeros(shard.n_users)
    _fold_in(
        users, starts, shard.item, shard.value, items.mean, items.bias, items.q, items.y, errors
    )
    return errors


@vectorised
def _fold_in(
    users: Counts, starts: Counts, item: Indices, value: Floats,
    mean: float, item_bias: Singles, q: Singles, y: Singles, errors: Floats,
) -> None:  # fmt: skip
    """Sum each user's squared leave-one-out errors, with their bias and p_u fitted by ridge.

    Rank-one updates keep the ridge's inverse matrix, and with it a rating's leverage h, from
    which the error without that rating is exactly the error with it over 1 - h.
    """
    factors = q.shape[1]
    size = factors + 1
    term = np.empty(factors, np.float32)
    inverse = np.empty((size, size))
    fitted, x, gain = np.empty(size), np.empty(size), np.empty(size)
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
                    errors[u] += (value[row] - min(max(predicted, 0.0), 1.0)) ** 2
                    continue
                for a in range(size):
                    step = gain[a] / (1 + leverage)
                    fitted[a] += step * error
                    for b in range(size):
                        inverse[a, b] -= step * gain[b]
