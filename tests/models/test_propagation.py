from statistics import mean

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.models.small_ratings import (
    profiles,
    raters,
    ratings_of,
    shard_counts,
    small_ratings,
)
from tests.support.data import amazon, amazon_labels

from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.metrics import auc
from shillwatch_models.papers.propagation import DAMPING, ROUNDS, propagate


def stochastic(matrix):
    sums = matrix.sum(axis=1, keepdims=True)
    return matrix / np.where(sums > 0, sums, 1)


def plain_propagation(ratings, seeds, damping, rounds):
    """Equations 1 to 7 with dense matrices."""
    users, items = profiles(ratings), raters(ratings)
    w = np.zeros((ratings.n_users, ratings.n_items))
    for u, rated in enumerate(users):
        for i, value in rated.items():
            means = [1 + 4 * mean(v) for v in (rated.values(), items[i].values(), ratings.value)]
            w[u, i] = 1 + sum(abs((1 + 4 * value - m) / m) for m in means)
    polished = w / np.where(w > 0, np.outer(w.sum(axis=1), w.sum(axis=0)), 1)
    to_users, to_items = stochastic(polished), stochastic(polished.T)
    p = seeds * 1.0
    for _ in range(rounds):
        p = np.where(seeds, 1, damping * to_users @ (to_items @ p))
    return p, to_items @ p


@given(small_ratings(), shard_counts, st.booleans(), st.integers(2, 7))
def test_agrees_with_the_papers_matrices(ratings, shards, as_published, step):
    seeds = np.arange(ratings.n_users) % step == 0
    dataset = Dataset.of(ratings, shards=shards)
    if as_published:
        actual = propagate(dataset, seeds, as_published=True, rounds=4)
        users, items = plain_propagation(ratings, seeds, 1.0, 4)
    else:
        actual = propagate(dataset, seeds)
        users, items = plain_propagation(ratings, seeds, DAMPING, ROUNDS)
    np.testing.assert_allclose(actual.users, users)
    np.testing.assert_allclose(actual.items, items)


# Users 0 to 3 form a chain through items 0 to 2, and user 4 stands apart.
CHAIN = Dataset.of(ratings_of({(u + k, u): 3 for u in range(3) for k in (0, 1)} | {(4, 3): 3}))
FIRST = np.arange(5) == 0


def test_suspicion_fades_with_distance_and_is_zero_where_unreached():
    result = propagate(CHAIN, FIRST)
    assert 1 == result.users[0] > result.users[1] > result.users[2] > result.users[3] > 0
    assert result.users[4] == result.items[3] == 0


def test_as_published_every_connected_user_ends_at_one():
    users = propagate(CHAIN, FIRST, as_published=True).users
    assert users == pytest.approx([1, 1, 1, 1, 0], abs=1e-4)


def test_honest_labels_discount_by_the_share_that_came_from_fraud():
    last = np.arange(5) == 3
    alone, result = propagate(CHAIN, FIRST), propagate(CHAIN, FIRST, honest=last)
    # The chain is symmetric, so trust is suspicion in reverse, and the middle item gets half.
    near, far = alone.users[1:3]
    assert result.users[:2] == pytest.approx([1, near**2 / (near + far)])
    # The next user is nearer to the honest one. The median of the four reached lies between them.
    lead = (near - far) / ((near + far) / 2)
    assert result.users[2] == pytest.approx(far**2 / (near + far) * np.exp(-lead))
    assert result.items[1] == pytest.approx(alone.items[1] / 2)
    assert result.users[4] == result.items[3] == 0


def test_honest_labels_change_nothing_as_published_or_out_of_reach():
    for honest, as_published in ((3, True), (4, False)):
        options = {"as_published": as_published, "rounds": 3}
        result = propagate(CHAIN, FIRST, honest=np.arange(5) == honest, **options)
        assert result.users.tolist() == propagate(CHAIN, FIRST, **options).users.tolist()


def test_without_seeds_it_is_undefined():
    result = propagate(CHAIN, np.zeros(5, bool))
    assert np.isnan(result.users).all()
    assert np.isnan(result.items).all()


def test_finds_amazon_spammers_from_a_tenth_of_the_users(test_data):
    table, labels = amazon(test_data), amazon_labels(test_data)
    dataset = table.dataset()
    known = np.array([user in labels for user in table.user_ids])
    fraud = np.array([labels.get(user) == "fraud" for user in table.user_ids])
    alone, with_honest = [], []
    for seed in range(10):
        shown = np.zeros_like(known)
        shown[
            np.random.default_rng(seed).permutation(np.flatnonzero(known))[: len(known) // 10]
        ] = 1
        for scores, honest in ((alone, None), (with_honest, shown & ~fraud)):
            users = propagate(dataset, shown & fraud, honest=honest).users
            scores.append(auc(fraud[known & ~shown], users[known & ~shown]))
    assert mean(alone) >= 0.85
    assert min(with_honest) >= 0.85
