"""NPC similarity, and the predictions built on it."""

from math import nan

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.models import references
from tests.models.small_ratings import all_pairs, profiles, raters, ratings_of_rows, small_ratings
from tests.support.data import movielens

from shillwatch_models.lab.attacks import inject
from shillwatch_models.lab.platform import synthetic_platform
from shillwatch_models.recommend import npc
from shillwatch_models.recommend.baseline import Baseline
from shillwatch_models.recommend.npccf import npccf

# The paper's figure 2.
PAPER = ratings_of_rows(
    [[1, 2, 3, 4, 5], [2, 2, 3, 4, None], [3, 2, None, 4, None], [1] * 5, [5] * 5]
)


def measures(a, b):
    """PCC, NR and NPC of two profiles."""
    sums = np.zeros(npc.SUMS)
    for x, y in references.shared(a, b):
        npc.add_pair(sums, x, y, 1.0)
    sides = [list(rated.values()) or [0.0] for rated in (a, b)]
    ranges = [bound for side in sides for bound in (min(side), max(side) - min(side))]
    return npc.pcc(sums), npc.nr(sums, *ranges), npc.npc(sums, *ranges)


def test_the_papers_constant_raters_at_opposite_ends_get_zero():
    *_, u4, u5 = profiles(PAPER)
    np.testing.assert_array_equal(measures(u4, u5), [nan, nan, 0])


def test_each_fallback_in_turn():
    u1, _, u3, u4, _ = profiles(PAPER)
    assert measures(u1, u3)[2] == pytest.approx((1 + (3 / 7) ** 0.5) / 2)
    # One shared item, at 3/4 of the first user's range and at the top of the other's.
    np.testing.assert_allclose(measures(u1, {3: 0.5, 9: 0.25}), [nan, 0.75, 0.75])
    np.testing.assert_allclose(measures(u1, u4), [nan, nan, 0.5])
    assert np.isnan(measures(u1, {9: 0.5})).all()


@given(small_ratings())
def test_similarities_agree_with_their_definitions(ratings):
    users = profiles(ratings)
    for a, b in zip(users, users[1:] + users[:1], strict=True):
        expected = references.pcc(a, b), references.nr(a, b), references.npc(a, b)
        np.testing.assert_allclose(measures(a, b), expected, atol=1e-7)


def equation_3(users, asker, item, similarity, count):
    votes = [
        (similarity(users[asker], rated), (references.normalised(rated) or rated)[item])
        for other, rated in enumerate(users)
        if other != asker and item in rated
    ]
    low, high = min(users[asker].values(), default=0), max(users[asker].values(), default=0)
    return low + (high - low) * references.weighted_mean(references.nearest(votes, count))


@given(small_ratings(), st.sampled_from(["npc", "pcc", "nr"]), st.sampled_from([0, 0.3, 1]))
def test_as_published_agrees_with_equations_3_to_5(ratings, measure, blend):
    user, item = all_pairs(ratings)
    similarity = getattr(references, measure)
    users, items = profiles(ratings), raters(ratings)
    baseline = Baseline.of(ratings, np.ones(len(ratings))).predict(user, item).clip(0, 1)
    sides = [
        (equation_3(users, u, i, similarity, 3), equation_3(items, i, u, similarity, 3))
        for u, i in zip(user, item, strict=True)
    ]
    expected = np.where(np.isnan(sides), baseline[:, None], sides) @ [blend, 1 - blend]
    actual = npccf(
        ratings, user, item, blend=blend, measure=measure, neighbours=3, as_published=True
    )
    np.testing.assert_allclose(actual, expected, atol=1e-7)


@given(small_ratings(), st.sampled_from([0.0, 0.3, 1.0]))
def test_default_predictions_stay_on_the_scale(ratings, weight):
    weights = np.where(ratings.user % 2, weight, 1.0)
    predicted = npccf(ratings, *all_pairs(ratings), weight=weights)
    assert ((predicted >= 0) & (predicted <= 1)).all()


def test_attackers_with_no_weight_change_nothing():
    attacked = inject(synthetic_platform(users=200, items=100, ratings=3000).ratings, "bandwagon")
    user = np.flatnonzero(~attacked.fraud).astype(np.int32)
    item = np.full_like(user, attacked.targets[0])
    clean = npccf(attacked.ratings.take(~attacked.injected), user, item)
    weighted = npccf(attacked.ratings, user, item, weight=1.0 - attacked.injected)
    np.testing.assert_allclose(weighted, clean)
    assert np.mean(npccf(attacked.ratings, user, item) - clean) > 0.05


def test_the_default_is_more_accurate_than_the_published_form(test_data):
    ratings = movielens(test_data).current()
    training = np.random.default_rng(0).random(len(ratings)) < 0.8
    test = ratings.take(~training)
    default, published = (
        np.abs(npccf(ratings.take(training), test.user, test.item, as_published=p) - test.value)
        for p in (False, True)
    )
    assert 4 * default.mean() < min(4 * published.mean(), 0.76)


@pytest.mark.parametrize("wrong", [{"blend": 2}, {"measure": "jaccard"}, {"neighbours": 0}])
def test_a_wrong_setting_is_refused(wrong):
    with pytest.raises(ValueError, match=r"blend|similarity|neighbour"):
        npccf(PAPER, *all_pairs(PAPER), **wrong)
