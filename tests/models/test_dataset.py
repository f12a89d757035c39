import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.ordering import order_by

ROW = st.tuples(
    st.integers(-2, 2),
    st.sampled_from([0.0, -0.0, 1.7e9, -1.5]) | st.floats(allow_nan=False),
    st.sampled_from([0, 2**64 - 1]) | st.integers(0, 2**64 - 1),
    st.sampled_from([-(2**63), 2**63 - 1, 0]),
)


@given(st.lists(ROW, max_size=60), st.permutations(range(4)), st.integers(1, 4))
def test_order_by_is_lexsort(rows, chosen, count):
    table = np.array(rows, "i4,f8,u8,i8")
    columns = [table[f"f{n}"] for n in chosen[:count]]
    assert order_by(*columns, None).tolist() == np.lexsort(columns[::-1]).tolist()


def test_nan_goes_first():
    assert order_by(np.array([2.0, np.nan, -1.0, -np.nan])).tolist() == [1, 3, 2, 0]


def rows_of(shard):
    return list(zip(shard.user.tolist(), shard.time.tolist(), shard.item.tolist(), strict=True))


@pytest.mark.parametrize("shards", [1, 3, 50])
def test_shards_hold_whole_users_or_items_in_order(shards):
    random = np.random.default_rng(0)
    user, item = np.divmod(random.permutation(600)[:300].astype(np.int32), 20)
    ratings = Ratings(user, item, random.random(300), random.integers(5, size=300) * 1.0, 31, 20)
    dataset = Dataset.of(ratings, shards=shards)

    by_user, by_item = dataset.map_users(rows_of), dataset.map_items(rows_of)
    assert [row for part in by_user for row in part] == sorted(rows_of(ratings))
    assert [row[::-1] for part in by_item for row in part] == sorted(
        row[::-1] for row in rows_of(ratings)
    )
    assert sum(len({row[0] for row in part}) for part in by_user) == 30
    assert sum(len({row[2] for row in part}) for part in by_item) == 20
    count, sums = dataset.sum_items(lambda shard: (len(shard), shard.sum_by_user(shard.value)))
    assert count == 300
    np.testing.assert_allclose(sums, ratings.sum_by_user(ratings.value))


@pytest.mark.parametrize("shards", [1, 3, 50])
def test_optional_columns_stay_with_their_ratings(shards):
    user, item = np.divmod(np.random.default_rng(0).permutation(600)[:300].astype(np.int32), 20)
    pair = (100 * user + item).astype(np.uint64)
    columns = {"pair": pair, "words": pair.astype(str).astype(object)}
    dataset = Dataset.of(Ratings(user, item, np.ones(300), None, 30, 20, columns), shards=shards)

    assert dataset.fields == {"pair", "words"}
    for parts in (dataset.map_users(lambda s: s), dataset.map_items(lambda s: s)):
        assert sum(map(len, parts)) == 300
        for shard in parts:
            expected = (100 * shard.user + shard.item).tolist()
            assert shard.columns["pair"].tolist() == expected
            assert shard.columns["words"].tolist() == list(map(str, expected))
