from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.support.data import movielens

from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.metrics import auc
from shillwatch_models.lab.attacks import KINDS, PUSH, SINK, AttackError, inject
from shillwatch_models.lab.platform import synthetic_platform

REAL = synthetic_platform(users=500, items=400, ratings=12_000).ratings
VARIANTS = {
    "seconds": REAL,
    "whole days": replace(REAL, time=REAL.time // DAY * DAY),
    "no times, thumbs": replace(REAL, time=None, value=np.round(REAL.value)),
}


def rows(ratings, user=None):
    time = np.zeros(len(ratings)) if ratings.time is None else ratings.time
    user = ratings.user if user is None else user
    return sorted(zip(user, ratings.item, ratings.value, time, strict=True))


def false_ratings(kind, **options):
    attacked = inject(REAL, kind, **options)
    false = attacked.ratings.take(attacked.injected)
    return attacked, false, np.isin(false.item, attacked.targets)


def check_is_well_formed(real, attacked, size):
    ratings = attacked.ratings
    honest, false = ratings.take(~attacked.injected), ratings.take(attacked.injected)
    assert rows(honest, attacked.origin[honest.user]) == rows(real)
    assert len(np.unique(ratings.user * ratings.n_items + ratings.item)) == len(ratings)
    assert attacked.fraud.sum() == size
    assert np.array_equal(false.sum_by_user() > 0, attacked.fraud)
    assert np.isin(false.value, real.value).all()
    if real.time is not None:
        assert (np.diff(ratings.time) >= 0).all()
        assert np.ptp(ratings.time) == np.ptp(real.time)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("variant", VARIANTS)
def test_an_attack_only_adds_ratings_that_look_like_the_real_ones(kind, variant):
    real = VARIANTS[variant]
    attacked = inject(real, kind, size=20, evasive=variant == "whole days")
    check_is_well_formed(real, attacked, 20)
    if real.time is None:
        assert attacked.ratings.time is None
    else:
        assert not (attacked.ratings.time % (DAY if variant == "whole days" else 1)).any()


@given(
    st.dictionaries(
        st.tuples(st.integers(0, 7), st.integers(0, 14)),
        st.tuples(st.sampled_from([0, 0.3, 0.5, 1]), st.integers(0, 10**7)),
        min_size=3,
    ),
    st.booleans(),
    st.sampled_from([None, 0.01, 1]),
)
def test_tiny_data_is_attacked_or_refused_with_a_reason(cells, evasive, filler):
    (user, item), (value, time) = np.int32(list(cells)).T, np.float64(list(cells.values())).T
    real = Ratings(user, item, value, time, 8, 15)
    for kind in KINDS:
        with suppress(AttackError):
            attacked = inject(real, kind, size=3, targets=2, evasive=evasive, filler=filler)
            check_is_well_formed(real, attacked, 3)


def test_the_seed_decides_everything():
    first, again, other = (inject(REAL, "segment", seed=seed).ratings for seed in (1, 1, 2))
    assert rows(first) == rows(again) != rows(other)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if KINDS[kind].targets])
@pytest.mark.parametrize(("evasive", "low", "high"), [(False, 0, 1), (True, 0.25, 0.75)])
def test_every_target_gets_its_directions_rating(kind, evasive, low, high):
    attacked, false, _ = false_ratings(kind, size=20, evasive=evasive)
    assert len(set(attacked.targets)) == KINDS[kind].targets
    for target, direction in zip(attacked.targets, attacked.directions, strict=True):
        assert set(false.value[false.item == target]) == {high if direction == PUSH else low}


def test_attackers_do_not_stand_out_by_index_or_length_on_movielens(test_data):
    real = movielens(test_data).current()
    for kind in ("random", "exchange", "mixed-group", "bandwagon", "slow-ring"):
        attacked = inject(real, kind, size=200)
        for giveaway in (np.arange(len(attacked.fraud)), attacked.ratings.sum_by_user()):
            assert auc(attacked.fraud, giveaway) == pytest.approx(0.5, abs=0.07), kind


def test_rows_without_times_are_shuffled():
    injected = inject(VARIANTS["no times, thumbs"], "average").injected
    assert auc(injected, np.arange(len(injected), dtype=float)) == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("kind", "shares"),
    [
        ("random", [0.2] * 5),
        ("malicious", [0.5, 0, 0, 0, 0.5]),
        ("optimistic", [0.055, 0.03, 0.055, 0.12, 0.74]),
        ("pessimistic", [0.555, 0.03, 0.055, 0.12, 0.24]),
    ],
)
def test_lone_accounts_use_the_levels_as_defined(kind, shares):
    _, false, _ = false_ratings(kind, size=200)
    found = np.bincount((false.value * 4).astype(int)) / len(false)
    assert found == pytest.approx(shares, abs=0.06)


def test_exchange_swaps_the_ends_of_a_real_record():
    _, false, _ = false_ratings("exchange", size=10)
    records = {frozenset(items): values[np.argsort(items)] for items, values in by_user(REAL)}
    for items, values in by_user(false):
        record = records[frozenset(items)]
        low, high = min(record), max(record)
        swap = {low: high, high: low} if low < high else {low: 1 - low}
        assert values[np.argsort(items)].tolist() == [swap.get(v, v) for v in record]


def test_a_copy_group_takes_its_filler_from_three_real_users():
    attacked, false, on_target = false_ratings("mixed-group")
    assert sorted(attacked.directions) == [SINK] * 3 + [PUSH] * 3
    records = [set(zip(*pair, strict=True)) for pair in by_user(REAL)]
    sources = [
        {user for user, record in enumerate(records) if set(zip(*pair, strict=True)) <= record}
        for pair in by_user(false.take(~on_target))
        if len(pair[0]) > 15
    ]
    assert all(sources)
    assert len(set.union(*sources)) == 3


def by_user(ratings):
    mine = [ratings.user == user for user in np.unique(ratings.user)]
    return [(ratings.item[own], ratings.value[own]) for own in mine]


def test_bandwagon_has_the_asked_filler_and_loves_the_most_rated_item():
    attacked, false, _ = false_ratings("bandwagon", filler=0.1, targets=[7, 9])
    assert attacked.targets.tolist() == [7, 9]
    assert set(false.sum_by_user()[attacked.fraud]) == {2 + 5 + 40}
    assert false.value[false.item == REAL.sum_by_item().argmax()].tolist() == [1] * 50


def test_segment_sinks_all_but_its_targets_and_selected_items():
    _, false, _ = false_ratings("segment")
    assert set(false.value) == {0, 1}
    assert len(set(false.item[false.value == 1])) == 10


def test_average_filler_follows_the_item_means_and_can_keep_to_popular_items():
    counts = REAL.sum_by_item()
    _, false, on_target = false_ratings("average-popular")
    filler = false.take(~on_target)
    assert counts[filler.item].min() >= np.quantile(counts, 0.79)
    means = REAL.sum_by_item(REAL.value)[filler.item] / counts[filler.item]
    assert np.corrcoef(filler.value, means)[0, 1] > 0.3


def test_a_bomb_is_one_rating_each_within_a_day():
    _, false, _ = false_ratings("bomb")
    assert len(false) == 50
    assert np.ptp(false.time) <= DAY


def test_a_takeover_uses_accounts_with_a_past():
    attacked, false, _ = false_ratings("takeover")
    assert attacked.ratings.n_users == REAL.n_users
    past = attacked.ratings.sum_by_user(attacked.ratings.time < false.time.min())
    assert past[attacked.fraud].min() >= 5


def test_a_slow_ring_spreads_some_hits_each_over_two_months():
    attacked, false, on_target = false_ratings("slow-ring")
    assert set(false.sum_by_user(on_target)[attacked.fraud]) == {6}
    assert 55 * DAY < np.ptp(false.time[on_target]) <= 60 * DAY


def test_an_evasive_bomb_comes_from_aged_accounts():
    attacked, false, on_target = false_ratings("bomb", evasive=True)
    old = false.sum_by_user(false.time < false.time[on_target].min() - 30 * DAY)
    assert old[attacked.fraud].min() > 0


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("nuke", {}, "no attack called 'nuke'"),
        ("bomb", {"size": 0}, "at least one account"),
        ("average", {"filler": 5}, "share of all items"),
        ("average", {"targets": 400}, "not 400"),
        ("average", {"targets": [1, 1]}, "named twice"),
        ("takeover", {"size": 501}, "lower the size"),
    ],
)
def test_an_impossible_attack_is_refused(kind, options, message):
    with pytest.raises(AttackError, match=message):
        inject(REAL, kind, **options)
