from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.models.small_ratings import all_pairs, profiles, shard_counts, small_ratings
from tests.support.data import movielens

from shillwatch_models.core.dataset import Dataset
from shillwatch_models.papers import svdpp
from shillwatch_models.papers.fold_in import BIAS_PRIOR, TASTE_PRIOR, squared_errors
from shillwatch_models.papers.svdpp import STARS, ItemFactors, Training, fit_svdpp

FACTORS = 3


def singles(random, *shape):
    return random.normal(0, 0.5, shape).astype(np.float32)


def korens_epoch(users, state, rate, penalty, implicit):
    """Every parameter, each y_j included, is updated at every rating."""
    user_bias, p, item_bias, q, y = state
    for u, rated in enumerate(users):
        items = list(rated)
        for i, target in rated.items():
            taste = p[u] + implicit * y[items].sum(axis=0) / len(items) ** 0.5
            error, old = target - user_bias[u] - item_bias[i] - taste @ q[i], q[i].copy()
            user_bias[u] += rate * (error - penalty * user_bias[u])
            item_bias[i] += rate * (error - penalty * item_bias[i])
            p[u] += rate * (error * old - penalty * p[u])
            q[i] += rate * (error * taste - penalty * old)
            y[items] += implicit * rate * (error * old / len(items) ** 0.5 - penalty * y[items])


@given(small_ratings(), st.booleans())
def test_an_epoch_equals_updating_the_implicit_factors_at_every_rating(ratings, implicit):
    random = np.random.default_rng(0)
    users, items = ratings.n_users, ratings.n_items
    shapes = [(users,), (users, FACTORS), (items,), (items, FACTORS), (items, FACTORS)]
    state = [singles(random, *shape) for shape in shapes]
    expected = [array.astype(float) for array in state]
    korens_epoch(profiles(ratings), expected, 0.05, 0.1, implicit)

    [ordered] = Dataset.of(ratings).map_users(lambda shard: shard)
    starts = np.searchsorted(ordered.user, np.arange(users + 1))
    rows = starts, ordered.item, ordered.value.astype(np.float32), np.ones(users, np.float32)
    steps = np.float32(0.05), np.float32(0.1)
    svdpp._epoch(*rows, *state, *steps, implicit, *np.zeros((2, FACTORS), np.float32))
    for actual, plain in zip(state, expected, strict=True):
        np.testing.assert_allclose(actual, plain, atol=1e-5)


@given(small_ratings(), shard_counts)
def test_folding_in_equals_refitting_without_each_rating(ratings, shards):
    random = np.random.default_rng(1)
    shape = ratings.n_items, FACTORS
    items = ItemFactors(2.0, singles(random, shape[0]), *(singles(random, *shape) for _ in "qy"))
    prior = np.diag([TASTE_PRIOR] * FACTORS + [BIAS_PRIOR])
    expected = np.zeros(ratings.n_users)
    for u, rated in enumerate(profiles(ratings)):
        seen, values = list(rated), np.array(list(rated.values()))
        implicit = items.y[seen].sum(axis=0) / max(len(seen), 1) ** 0.5
        base = items.mean + items.bias[seen] + items.q[seen] @ implicit
        x = np.column_stack([items.q[seen], np.ones(len(seen))])
        for k in range(len(seen)):
            rest = np.arange(len(seen)) != k
            left = (STARS * values - base)[rest]
            fitted = np.linalg.solve(x[rest].T @ x[rest] + prior, x[rest].T @ left)
            expected[u] += (values[k] - np.clip((base[k] + x[k] @ fitted) / STARS, 0, 1)) ** 2

    dataset = Dataset.of(ratings, shards=shards)
    actual = sum(dataset.map_users(squared_errors, items, np.arange(ratings.n_users)))
    np.testing.assert_allclose(actual, expected, atol=1e-5)


@given(small_ratings())
def test_predictions_stay_on_the_scale(ratings):
    predicted = fit_svdpp(ratings).predict(*all_pairs(ratings))
    assert ((predicted >= 0) & (predicted <= 1)).all()


@given(small_ratings())
def test_a_user_with_no_weight_teaches_the_items_nothing(ratings):
    weight = np.where(np.arange(ratings.n_users) == 0, 0.0, 1.0)
    flipped = replace(ratings, value=np.where(ratings.user == 0, 1 - ratings.value, ratings.value))
    first, second = (fit_svdpp(r, user_weight=weight).items for r in (ratings, flipped))
    for name in ("mean", "bias", "q", "y"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


@pytest.mark.parametrize("seed", [0, 1])
def test_rmse_on_movielens_and_the_gain_from_implicit_factors(test_data, seed):
    ratings = movielens(test_data).current()
    training = np.random.default_rng(seed).permutation(len(ratings)) < 0.8 * len(ratings)
    test = ratings.take(~training)

    def rmse(settings):
        predicted = fit_svdpp(ratings.take(training), settings).predict(test.user, test.item)
        return STARS * np.sqrt(np.mean((predicted - test.value) ** 2))

    assert rmse(Training()) <= min(0.925, rmse(Training(implicit=False)) - 0.003)
