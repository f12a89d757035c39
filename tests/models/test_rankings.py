"""GR, DR and the levels that they share."""

from math import nan
from statistics import mean, stdev

import numpy as np
import pytest
from hypothesis import given
from tests.models.small_ratings import profiles, raters, ratings_of, shard_counts, small_ratings

from shillwatch_models.core.dataset import Dataset
from shillwatch_models.core.levels import MAX_LEVELS, Levels
from shillwatch_models.core.scale import Scale
from shillwatch_models.papers.deviation_ranking import deviation_ranking
from shillwatch_models.papers.group_ranking import group_ranking

# Lee and Kim's table: per item, the share of raters who gave 1 to 5.
POSTER = [[0.2, 0.3, 0.1, 0.15, 0.25], [0.1, 0.25, 0.15, 0.4, 0.1], [0.3, 0.1, 0.1, 0.5, 0.0]]


def poster_with(rated):
    """Twenty raters per item in the poster's shares, of whom user 0 gave `rated`."""
    cells = {(0, item): level for item, level in rated.items()}
    for item, shares in enumerate(POSTER):
        for level, share in enumerate(shares, 1):
            for _ in range(round(20 * share) - (rated.get(item) == level)):
                cells[len(cells) + 1, item] = level
    return Dataset.of(ratings_of(cells))


@pytest.mark.parametrize(
    ("rated", "expected"),
    [({0: 2}, 0.8006), ({1: 5}, -0.1325), ({2: 4}, 0.8321), ({0: 2, 1: 5, 2: 4}, 0.5000)],
)
def test_dr_on_the_posters_table(rated, expected):
    assert deviation_ranking(poster_with(rated))[0] == pytest.approx(expected, abs=1e-4)


def test_gr_on_the_posters_table():
    # The shares are 0.3, 0.1 and 0.5: mean 0.3, sample deviation 0.2.
    assert group_ranking(poster_with({0: 2, 1: 5, 2: 4}))[0] == pytest.approx(1.5)


def test_gr_is_undefined_where_equal_shares_differ_only_by_rounding():
    assert np.isnan(group_ranking(poster_with({0: 3, 1: 1, 2: 2}))[0])


def share(given_by, level):
    return list(given_by.values()).count(level) / len(given_by)


@given(small_ratings(), shard_counts)
def test_gr_agrees_with_its_definition(ratings, shards):
    items = raters(ratings)
    expected = []
    for rated in profiles(ratings):
        shares = [share(items[item], level) for item, level in rated.items()]
        expected.append(mean(shares) / stdev(shares) if len(set(shares)) > 1 else nan)
    np.testing.assert_allclose(group_ranking(Dataset.of(ratings, shards=shards)), expected)


@given(small_ratings(), shard_counts)
def test_dr_agrees_with_its_definition(ratings, shards):
    items = raters(ratings)

    def z(item, level):
        shares = [share(given_by, level) for given_by in items if given_by]
        if len(shares) < 2:
            return nan
        spread = stdev(shares)
        return (share(items[item], level) - mean(shares)) / spread if spread else 0.0

    expected = [
        np.mean([z(*rating) for rating in rated.items()] or [nan]) for rated in profiles(ratings)
    ]
    actual = deviation_ranking(Dataset.of(ratings, shards=shards))
    np.testing.assert_allclose(actual, expected, atol=1e-9)


@pytest.mark.parametrize("shards", [1, 3, 100])
def test_a_fine_scale_is_binned_so_that_near_ratings_agree(shards):
    cells = {(user, 0): user for user in range(101)}
    levels = Levels.of(Dataset.of(ratings_of(cells, scale=Scale(0, 100)), shards=shards))
    assert len(levels) == MAX_LEVELS
    assert levels.index(np.array([0, 0.02, 0.49, 0.51, 0.56, 1])).tolist() == [0, 0, 10, 10, 11, 20]
