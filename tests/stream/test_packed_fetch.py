"""A fetch gives each record once, wherever the fast path leaves the rest to aiokafka."""

from types import SimpleNamespace

import pytest
from aiokafka import TopicPartition
from aiokafka.consumer import fetcher
from tests.support.raw_batches import batch

from shillwatch.broker.compat.aiokafka_packed import skip_record_copy
from shillwatch.broker.compat.aiokafka_records import tolerate_odd_records

BATCHES, SIZE = 6, 3


def offsets_read(data, start, most):
    """Also gives the consumer's position afterwards."""
    tolerate_odd_records()
    tp, state = TopicPartition("ratings", 0), SimpleNamespace(paused=False, position=start)
    state.consumed_to = lambda offset: setattr(state, "position", offset)
    records = fetcher.PartitionRecords(
        tp, fetcher.MemoryRecords(data), None, start, skip_record_copy, None, True, 1
    )
    assignment = SimpleNamespace(active=True, state_value=lambda _: state)
    result = fetcher.FetchResult(tp, assignment=assignment, partition_records=records, backoff=0)
    offsets = []
    while result.has_more():
        offsets += [record.offset for record in result.getall(most)]
    return offsets, state.position


@pytest.mark.parametrize("header", [b"trace", b"\xff"])
@pytest.mark.parametrize("most", [1, 3, 5, 100])
@pytest.mark.parametrize("start", [0, 2])
def test_headers_in_any_batch_repeat_and_skip_nothing(start, most, header):
    end = BATCHES * SIZE
    for odd in range(BATCHES):
        data = b"".join(
            batch([(b"key", b"{}", [(header, b"1")] if n == odd else [])] * SIZE, offset=n * SIZE)
            for n in range(BATCHES)
        )
        assert offsets_read(data, start, most) == (list(range(start, end)), end)
