import numpy as np
import pytest

from shillwatch_models.core.durations import DAY
from shillwatch_models.lab.platform import synthetic_platform
from shillwatch_models.lab.traits import TRAITS


@pytest.fixture(scope="module")
def platform():
    return synthetic_platform()


@pytest.mark.parametrize("sizes", [(300, 200, 5000, 30), (50, 4, 50, 1), (20, 40, 200, 9)])
def test_it_has_the_size_that_was_asked_for(sizes):
    users, items, count, days = sizes
    ratings = synthetic_platform(users=users, items=items, ratings=count, days=days).ratings
    assert len(set(zip(ratings.user, ratings.item, strict=True))) == len(ratings) == count
    assert ratings.sum_by_user().min() >= 1
    assert ratings.item.max() < items
    assert (np.diff(ratings.time) >= 0).all()
    assert np.ptp(ratings.time) < days * DAY


def test_the_seed_decides_everything(platform):
    assert np.array_equal(synthetic_platform().ratings.time, platform.ratings.time)
    assert not np.array_equal(synthetic_platform(seed=1).ratings.item, platform.ratings.item)


def test_popularity_and_activity_have_long_tails(platform):
    for counts in (platform.ratings.sum_by_user(), platform.ratings.sum_by_item()):
        assert np.sort(counts)[-len(counts) // 10 :].sum() > 0.35 * counts.sum()


def test_ratings_are_j_shaped(platform):
    one, two, three, four, five = np.unique(platform.ratings.value, return_counts=True)[1]
    assert one > two < three < four < five


def test_users_have_favourite_genres(platform):
    ratings = platform.ratings
    busiest = np.argsort(ratings.sum_by_user())[-400:-200]
    genres = [np.bincount(ratings.item[ratings.user == user] % 12) for user in busiest]
    assert np.mean([counts.max() / counts.sum() for counts in genres]) > 0.3


def test_many_ratings_come_in_sittings(platform):
    ratings = platform.ratings.take(np.argsort(platform.ratings.user, kind="stable"))
    gaps = np.diff(ratings.time)[np.diff(ratings.user) == 0]
    assert 0.3 < np.mean(gaps < 600) < 0.8


def test_a_viral_item_surges_with_no_change_of_opinion(platform):
    ratings, shifts = platform.ratings, []
    for item, start in zip(platform.viral_items, platform.viral_times, strict=True):
        mine = ratings.take(ratings.item == item)
        surge = (mine.time >= start) & (mine.time < start + 7 * DAY)
        assert surge.sum() > 40
        shifts.append(mine.value[surge].mean() - mine.value[~surge].mean())
    assert abs(np.mean(shifts)) < 0.06


def test_an_impossible_size_is_refused():
    with pytest.raises(ValueError, match="at most a quarter"):
        synthetic_platform(users=10, items=10, ratings=101)


def test_each_trait_gives_the_platform_what_it_names():
    def made(*traits):
        ratings = synthetic_platform(users=300, items=200, ratings=5000, traits=traits).ratings
        assert (np.diff(ratings.time) >= 0).all()
        assert len(set(zip(ratings.user, ratings.item, strict=True))) == len(ratings)
        assert ratings.sum_by_user().min() >= 1
        return ratings

    def in_first_month(ratings):
        first = np.full(ratings.n_items, np.inf)
        np.minimum.at(first, ratings.item, ratings.time)
        return np.mean(ratings.time < first[ratings.item] + 30 * DAY)

    assert np.mean(made("new-accounts").sum_by_user() == 1) > 0.9
    assert in_first_month(made("launches")) > 2 * in_first_month(made())
    values = made("scale-change").value
    assert [len(np.unique(half)) for half in np.split(values, 2)] == [5, 9]
    assert not (made("whole-days").time % DAY).any()
    ratings = made(*TRAITS)
    reviews = set(zip(ratings.user, ratings.time, ratings.value, strict=True))
    assert len(reviews) <= 5000 < 0.8 * len(ratings)
