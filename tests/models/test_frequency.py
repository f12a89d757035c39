from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.live import frequency


def count(rows, users=3):
    """Rows are (user, time), in periods of 10."""
    records, platform = (
        np.zeros(users, frequency.USER_FIELDS),
        np.zeros(1, frequency.PLATFORM_FIELDS)[0],
    )
    over = [frequency.count_rating(records[u], platform, float(t), 10.0, 3.0) for u, t in rows]
    return records, platform, over


def test_the_penalty_is_the_papers_with_the_largest_excess_as_p_max():
    assert frequency.penalty(30.0, 30.0, 90.0) == 0
    assert frequency.penalty(45.0, 30.0, 90.0) == pytest.approx((15 / 30) / (60 / 30))
    assert frequency.penalty(90.0, 30.0, 90.0) == 1


def test_a_user_is_over_the_limit_past_three_times_the_average():
    rows = [(user, 0) for user in range(1, 100) for _ in range(2)] + [(0, 5)] * 8
    _, platform, over = count(rows, users=100)
    assert frequency.allowance(platform, 3.0) == pytest.approx(3 * 206 / 100)
    assert over[198:] == [False] * 6 + [True] * 2


def test_a_rating_from_long_ago_moves_no_count():
    records, platform, _ = count([(0, 1000), (0, 5), (0, 5), (0, 1001)])
    assert (records[0]["peak_count"], platform["active_ratings"]) == (2, 2)


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(-20, 19)), min_size=1),
    st.sampled_from([1, 3]),
)
def test_live_counts_in_any_order_equal_the_batchs_and_a_plain_count(rows, shards):
    records, platform, _ = count(rows)
    plain = Counter((user, time // 10) for user, time in rows)
    for user in range(3):
        peak = max((n for (owner, _), n in plain.items() if owner == user), default=0)
        assert records[user]["peak_count"] == peak

    user, time = np.array(rows).T
    item = np.arange(len(rows), dtype=np.int32)
    ratings = Ratings(user.astype(np.int32), item, np.ones(len(rows)), time * 1.0, 3, len(rows))
    expected = {
        "active": len(plain),
        "active_ratings": len(rows),
        "peak_count": max(plain.values()),
    }
    assert frequency.platform_frequency(Dataset.of(ratings, shards=shards), 10.0) == expected
    assert {name: platform[name] for name in expected} == expected
