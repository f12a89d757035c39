import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.models.references import npc, weighted_mean
from tests.models.small_ratings import profiles, ratings_of_rows, small_ratings

from shillwatch_models.core.dataset import Dataset
from shillwatch_models.lab.attacks import inject
from shillwatch_models.lab.platform import synthetic_platform
from shillwatch_models.recommend import prevention
from shillwatch_models.recommend.prevention import clean_shard, plan_prevention


def cleaned(ratings, suspects=(), malicious=(), weight=None, shards=1, **options):
    """{(user, item): (rating, weight, adjusted)}"""
    dataset, users = Dataset.of(ratings, shards=shards), np.arange(ratings.n_users)
    weight = np.ones(len(users)) if weight is None else weight
    masks = np.isin(users, suspects), np.isin(users, malicious)
    return {
        (int(u), int(i)): (value, w, adjusted)
        for part in dataset.map_users(
            clean_shard, plan_prevention(dataset, *masks, weight, **options)
        )
        for u, i, value, w, adjusted in zip(
            part.ratings.user,
            part.ratings.item,
            part.ratings.value,
            part.weight,
            part.adjusted,
            strict=True,
        )
    }


def adjusted(result):
    return {pair: value for pair, (value, _, changed) in result.items() if changed}


@given(small_ratings(max_items=14), st.booleans())
def test_only_suspects_change_and_only_the_malicious_go(ratings, as_published):
    weight = np.linspace(1, 0, ratings.n_users)
    whole, split = (
        cleaned(ratings, [0, 1, 3], [1], weight, n, as_published=as_published) for n in (1, 3)
    )
    assert whole == split
    before = {(u, i): r for u, rated in enumerate(profiles(ratings)) for i, r in rated.items()}
    assert whole.keys() == {(u, i) for u, i in before if u != 1}
    for (u, i), (value, w, changed) in whole.items():
        assert 0 <= value <= 1
        assert w == weight[u]
        assert changed == (value != before[u, i])
        assert u in (0, 3) or not changed


def test_as_published_an_outlier_is_replaced_by_equation_10():
    ratings = ratings_of_rows(
        [[4, 5] * 9 + [1], [4, 5] * 9 + [4], [3, 3, 4, 5] * 4 + [3, 4, 2], [5] * 19]
    )
    suspect, *others = profiles(ratings)
    expected = weighted_mean([(npc(suspect, rated), rated[18]) for rated in others])
    assert adjusted(cleaned(ratings, [0], as_published=True)) == {(0, 18): pytest.approx(expected)}


def test_a_false_rating_follows_users_of_the_same_taste_and_never_other_suspects():
    alike, opposite = [4, 3] * 5, [3, 4] * 5
    rows = [[*alike, 5]] * 6 + [[*alike, 2]] * 3 + [[*opposite, 1]] * 3
    result = adjusted(cleaned(ratings_of_rows(rows), range(5), [5]))
    assert result == {(suspect, 10): 0.25 for suspect in range(5)}


def test_a_mild_rating_is_false_only_when_many_suspects_agree_on_it():
    crowd = [[1, 3, 5, 3], [5, 3, 1, 5]] * 20
    assert not adjusted(cleaned(ratings_of_rows([[3, 3, 3, 5], *crowd]), [0]))
    together = cleaned(ratings_of_rows([[3, 3, 3, 5]] * 40 + crowd), range(40))
    assert adjusted(together).keys() == {(suspect, 3) for suspect in range(40)}


def test_without_a_similar_user_a_false_rating_becomes_the_trusted_expectation():
    rows = [[5, None]] + [[1, 1]] * 20
    assert adjusted(cleaned(ratings_of_rows(rows), [0])) == {(0, 0): 0.0}


@pytest.mark.parametrize("sample", [prevention.SAMPLE_RATINGS, 2000])
def test_it_undoes_most_of_a_push_and_spares_most_honest_ratings(sample, monkeypatch):
    monkeypatch.setattr(prevention, "SAMPLE_RATINGS", sample)
    attacked = inject(synthetic_platform(users=600, items=300, ratings=15_000).ratings, "bandwagon")
    ratings, wrongly = attacked.ratings, np.flatnonzero(~attacked.fraud)[::10]
    result = cleaned(ratings, [*np.flatnonzero(attacked.fraud), *wrongly])

    on_target = np.isin(ratings.item, attacked.targets)
    honest, pushed = ratings.value[on_target & ~attacked.injected], ratings.value[on_target]
    after = [value for (_, item), (value, *_) in result.items() if item in attacked.targets]
    assert abs(np.mean(after) - honest.mean()) < 0.3 * (pushed.mean() - honest.mean())
    assert np.mean([changed for (u, _), (*_, changed) in result.items() if u in wrongly]) < 0.15


def test_suspects_taken_a_few_at_a_time_are_cleaned_alike(monkeypatch):
    attacked = inject(synthetic_platform(users=150, items=80, ratings=2500).ratings, "malicious")
    suspects = np.flatnonzero(attacked.fraud)
    together = cleaned(attacked.ratings, suspects)
    monkeypatch.setattr(prevention, "SUSPECT_RATINGS", 30)
    assert adjusted(together)
    assert cleaned(attacked.ratings, suspects) == together
