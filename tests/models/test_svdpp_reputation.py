"""The SVD++ paper's reputation, its link function and its baselines."""

import sys
from math import nan
from statistics import mean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.models.small_ratings import profiles, raters, ratings_of, shard_counts, small_ratings
from tests.support.data import movielens

from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.levels import Levels
from shillwatch_models.core.metrics import auc
from shillwatch_models.core.user_sample import sample_users
from shillwatch_models.lab.attacks import inject
from shillwatch_models.lab.platform import synthetic_platform
from shillwatch_models.papers.average_distance import l1avg, l2avg
from shillwatch_models.papers.copies import estimate_copies
from shillwatch_models.papers.link_function import linked_reputation
from shillwatch_models.papers.mf_reputation import mf_reputation
from shillwatch_models.papers.svdpp_reputation import svdpp_reputation


@given(small_ratings(), st.sampled_from([svdpp_reputation, mf_reputation]), st.booleans())
def test_is_defined_for_every_rater_however_the_data_is_split(ratings, method, as_published):
    whole = method(Dataset.of(ratings), as_published=as_published)
    np.testing.assert_array_equal((whole >= 0) & (whole <= 1), ratings.sum_by_user() > 0)
    split = method(Dataset.of(ratings, shards=3), as_published=as_published)
    np.testing.assert_allclose(split, whole)


def test_does_not_depend_on_row_order_or_numbering():
    ratings = synthetic_platform(users=200, items=100, ratings=3000).ratings
    dataset, random = Dataset.of(ratings), np.random.default_rng(0)
    users, items = (random.permutation(n).astype(np.int32) for n in (200, 100))
    renumbered = Ratings(users[ratings.user], items[ratings.item], ratings.value, None, 200, 100)
    keys = dataset.user_keys[np.argsort(users)], dataset.item_keys[np.argsort(items)]
    shuffled = Dataset(renumbered.take(random.permutation(len(ratings))), *keys)
    np.testing.assert_allclose(
        svdpp_reputation(shuffled)[users], svdpp_reputation(dataset), atol=1e-6
    )


@pytest.fixture(scope="module")
def films(test_data):
    return movielens(test_data).current()


def test_finds_malicious_raters_also_when_fitted_on_a_sample(films, monkeypatch):
    attacked = inject(films, "malicious", size=94)
    dataset = Dataset.of(attacked.ratings)
    whole = svdpp_reputation(dataset)
    monkeypatch.setattr(sys.modules[svdpp_reputation.__module__], "SAMPLE_RATINGS", 30_000)
    sampled = svdpp_reputation(dataset)
    assert auc(attacked.fraud, -whole) >= 0.95
    assert auc(attacked.fraud, -sampled) == pytest.approx(auc(attacked.fraud, -whole), abs=0.005)
    assert 0.9 < np.corrcoef(whole, sampled)[0, 1] < 0.9999


def test_items_that_the_sample_misses_still_have_a_level(monkeypatch):
    monkeypatch.setattr(sys.modules[svdpp_reputation.__module__], "SAMPLE_RATINGS", 10)
    # Each item is loved or hated by all its 30 raters, but for user 0.
    cells = {(user, user // 30): 1 + 4 * (user // 30 % 2) for user in range(1500)} | {(0, 0): 5}
    reputation = svdpp_reputation(Dataset.of(ratings_of(cells)))
    assert reputation[0] < 0.6
    assert np.median(reputation) > 0.98


def test_a_group_of_copies_teaches_only_the_published_model(films):
    attacked = inject(films, "mixed-group", size=94)
    dataset = Dataset.of(attacked.ratings)
    assert auc(attacked.fraud, -svdpp_reputation(dataset, as_published=True)) < 0.2
    assert auc(attacked.fraud, -svdpp_reputation(dataset)) > 0.65


def test_copies_need_enough_shared_items_and_near_total_agreement():
    original = {item: 1 + item % 5 for item in range(10)}
    users = [
        original,
        original | {0: 5},  # agrees on 9 of 10
        original | {1: 5, 2: 5},
        dict(list(original.items())[:9]),
        original,
    ]
    cells = {(u, i): r for u, rated in enumerate(users) for i, r in rated.items()}
    dataset = Dataset.of(ratings_of(cells))
    sample = sample_users(dataset, max_ratings=100)
    copies = estimate_copies(sample, Levels.of(dataset))
    assert copies[np.argsort(sample.users)].tolist() == [2, 2, 0, 0, 2]


@given(small_ratings(), st.integers(0, 30), st.integers(0, 3))
def test_a_sample_is_whole_users_within_its_bound(ratings, bound, seed):
    whole, split = (
        sample_users(Dataset.of(ratings, shards=n), max_ratings=bound, seed=seed) for n in (1, 3)
    )
    assert len(whole.ratings) <= bound
    assert len(whole.ratings) == len(ratings) or len(ratings) > bound
    assert whole.users.tolist() == split.users.tolist()
    assert profiles(split.ratings) == [profiles(ratings)[user] for user in whole.users]


@given(small_ratings(), shard_counts, st.sampled_from([(l1avg, 1), (l2avg, 2)]))
def test_published_average_distances_agree_with_their_definition(ratings, shards, case):
    method, power = case
    items = raters(ratings)
    expected = [
        mean([abs(r - mean(items[i].values())) ** power for i, r in rated.items()] or [nan])
        for rated in profiles(ratings)
    ]
    actual = method(Dataset.of(ratings, shards=shards), as_published=True)
    np.testing.assert_allclose(actual, expected, atol=1e-12)


def test_an_items_only_rater_is_right_only_as_published():
    dataset = Dataset.of(ratings_of({(0, 0): 1, (1, 1): 5}))
    assert l1avg(dataset, as_published=True).tolist() == [0, 0]
    assert l1avg(dataset) == pytest.approx([0.5, 0.5])
    assert l2avg(dataset) == pytest.approx([0.25, 0.25])


def with_counts(counts, shards, time=lambda user, item: 0):
    cells = {(user, item): 3 for user, count in enumerate(counts) for item in range(count)}
    return Dataset.of(ratings_of(cells, time=[time(*cell) for cell in cells]), shards=shards)


@pytest.mark.parametrize("shards", [1, 3])
def test_link_function(shards):
    # f_avg is 10, so f_max is 30; 40 is a third of the way to the busiest user's 60.
    dataset = with_counts([60, 40, 30, 1, 3] + [2] * 12 + [22], shards)
    reputation = np.full(18, 0.9)
    published = linked_reputation(dataset, reputation, as_published=True)
    assert published[:5] == pytest.approx([-0.1, 0.9 - 1 / 3, 0.9, 0, 0.9])
    safe = linked_reputation(dataset, reputation)
    np.testing.assert_allclose(safe[:5], [0, 0.9 - 1 / 3, 0.9, nan, 0.9])


@pytest.mark.parametrize("shards", [1, 3])
def test_with_a_period_only_a_rush_is_penalised(shards):
    dataset = with_counts([20, 20, 2, 2], shards, lambda user, item: 100 * item if user else item)
    linked = linked_reputation(dataset, np.ones(4), period=100)
    assert linked.tolist() == [0, 1, 1, 1]
