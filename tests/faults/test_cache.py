import numpy as np

from shillwatch.store.cache import RecordCache


def test_records_that_grow_count_towards_the_limit():
    cache, keys = RecordCache(10_000), np.arange(10, dtype=np.uint64)
    held = []
    for cursor, size in enumerate([10, 500, 500, 500, 5000]):
        cache.advance(cursor, cursor + 1)
        held.append(cache.get("records", keys, cursor + 1)[0] is not None)
        cache.put("records", keys, [bytes(size)] * 10)
    assert held == [False, True, True, True, True]
    cache.advance(5, 6)
    assert cache.get("records", keys, 6) == [None] * 10
