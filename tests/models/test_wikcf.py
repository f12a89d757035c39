from statistics import mean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.models.references import cosine, nearest, weighted_mean
from tests.models.small_ratings import all_pairs, profiles, ratings_of_rows, small_ratings
from tests.support.data import movielens

from shillwatch_models.lab.attacks import inject
from shillwatch_models.lab.platform import synthetic_platform
from shillwatch_models.recommend.baseline import Baseline
from shillwatch_models.recommend.neighbours import SHARED_PRIOR
from shillwatch_models.recommend.wikcf import BASELINE_VOTES, item_knn, wikcf


def adjusted_cosine(users, weights, i, j, shrink):
    both = [(w, r) for w, r in zip(weights, users, strict=True) if i in r and j in r]
    gaps = [[w**0.5 * round(r[k] - mean(r.values()), 12) for k in (i, j)] for w, r in both]
    evidence = sum(w for w, _ in both)
    return cosine(gaps) * (evidence / (evidence + SHARED_PRIOR) if shrink else 1)


@given(small_ratings(), st.booleans(), st.permutations([0, 0.3, 1, 1, 1, 0.5, 1]))
def test_agrees_with_the_plain_formulas(ratings, as_published, weights):
    weights = np.array(weights[: ratings.n_users], float)
    users, baseline = profiles(ratings), Baseline.of(ratings, weights[ratings.user]).predict
    user, item = all_pairs(ratings)
    expected = []
    for u, i in zip(user, item, strict=True):
        others = sorted(users[u].keys() - {i})
        alike = [(adjusted_cosine(users, weights, i, j, not as_published), j) for j in others]
        best = nearest(alike, 3)
        if as_published and best:
            expected.append(weighted_mean([(s, users[u][j]) for s, j in best]))
        else:
            votes = [(s, users[u][j] - baseline(u, j)) for s, j in best]
            expected.append(baseline(u, i) + weighted_mean([*votes, (BASELINE_VOTES, 0)]))
    actual = wikcf(
        ratings, user, item, weight=weights[ratings.user], neighbours=3, as_published=as_published
    )
    np.testing.assert_allclose(actual, np.clip(expected, 0, 1), atol=1e-7)


def test_an_item_is_predicted_from_the_one_that_moves_with_it():
    ratings = ratings_of_rows([[5, 5, 1], [1, 1, 5], [4, None, 2]])
    pair = np.array([2], np.int32), np.array([1], np.int32)
    assert item_knn(ratings, *pair, as_published=True) == pytest.approx([0.75])


def test_attackers_with_no_weight_change_nothing():
    attacked = inject(synthetic_platform(users=200, items=100, ratings=3000).ratings, "bandwagon")
    user = np.flatnonzero(~attacked.fraud).astype(np.int32)
    item = np.full_like(user, attacked.targets[0])
    clean = item_knn(attacked.ratings.take(~attacked.injected), user, item)
    weighted = wikcf(attacked.ratings, user, item, weight=1.0 - attacked.injected)
    np.testing.assert_allclose(weighted, clean)
    assert np.mean(item_knn(attacked.ratings, user, item) - clean) > 0.05


def test_neighbours_improve_on_the_baseline(test_data):
    ratings = movielens(test_data).current()
    rows = np.random.default_rng(0).random(len(ratings)) < 0.8
    training, test = ratings.take(rows), ratings.take(~rows)
    baseline = Baseline.of(training, np.ones(len(training))).predict(test.user, test.item)
    predicted = item_knn(training, test.user, test.item)
    assert np.abs(predicted - test.value).mean() < 0.98 * np.abs(baseline - test.value).mean()
