from math import nan, sqrt
from statistics import mean, stdev

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from tests.models.small_ratings import profiles, ratings_of_rows, shard_counts, small_ratings

from shillwatch_models.core.dataset import Dataset
from shillwatch_models.papers.own_baseline_chart import own_baseline_share


def plain_share(values, smoothing, width):
    if len(set(values)) < 2:
        return 0.0 if values else nan
    level = target = mean(values)
    limit = width * stdev(values) * sqrt(smoothing / (2 - smoothing))
    outside = 0
    for value in values:
        level = smoothing * value + (1 - smoothing) * level
        outside += abs(level - target) > limit + 1e-9
    return outside / len(values)


@given(small_ratings(max_items=20), shard_counts, st.sampled_from([1.0, 0.3]))
def test_agrees_with_equations_6_to_9(ratings, shards, smoothing):
    expected = [plain_share(list(rated.values()), smoothing, 1.1) for rated in profiles(ratings)]
    actual = own_baseline_share(Dataset.of(ratings, shards=shards), smoothing=smoothing, width=1.1)
    np.testing.assert_allclose(actual, expected)


def test_it_flags_an_honest_outlier_and_never_a_consistent_liar():
    rows = [[5] * 19 + [1], [1, 5] * 10, [1] * 20]
    assert own_baseline_share(Dataset.of(ratings_of_rows(rows))) == pytest.approx([0.05, 0, 0])


def test_as_published_nobody_can_be_totally_malicious():
    rows = [[1] * low + [5] * (100 - low) for low in range(101)]
    assert 0 < own_baseline_share(Dataset.of(ratings_of_rows(rows))).max() <= 1 / 9
