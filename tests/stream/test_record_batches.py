"""The fast path for fetched bytes gives what aiokafka's parser gives, or else nothing."""

import random
import struct

import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from crc32c import crc32c
from tests.support.raw_batches import CODECS, CONTROL, TRANSACTIONAL, batch

from shillwatch.broker.record_batches import unpack_batches
from shillwatch.intake.records import packed_records

LOG_APPEND_TIME = 0x08


def facts(records):
    return [(r.offset, r.timestamp, r.key, r.value, list(r.headers)) for r in records]


def by_aiokafka(data):
    parser, records = MemoryRecords(data), []
    while parser.has_next():
        found = parser.next_batch()
        records += [] if found.is_control_batch else found
    return facts(records)


def sealed(data):
    return data[:17] + struct.pack(">I", crc32c(data[21:])) + data[21:]


def compacted(chance, offset, flags=0):
    """Nine records with times of their own, over some twenty offsets."""
    builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 2**20)
    for delta in sorted(chance.sample(range(20), 9)):
        key, value = (chance.choice([None, b"", chance.randbytes(200)]) for _ in "kv")
        builder.append(delta, chance.randrange(2**41), key, value, [])
    data = bytes(builder.build())
    return sealed(struct.pack(">q", offset) + data[8:22] + bytes([flags]) + data[23:])


def fetched(chance):
    plain = [(b"key", b"value %d" % n, []) for n in range(5)]
    parts = [batch(plain, name, 7, 5 * n) for n, name in enumerate(CODECS)]
    parts += [batch([(b"\0\0\0\1", b"", [])], offset=50, flags=CONTROL | TRANSACTIONAL)]
    parts += [compacted(chance, 60), batch([], offset=90), compacted(chance, 100, LOG_APPEND_TIME)]
    return b"".join([*parts, batch(plain, offset=200)[:-3]])


@pytest.mark.parametrize("most", [1, 4, 5, 1000])
@pytest.mark.parametrize("start", [0, 7, 50, 70, 110])
def test_it_reads_on_from_any_offset_in_parts_of_any_size(start, most):
    data = fetched(random.Random(start))
    position, offset, found = 0, start, []
    while position is not None:
        records, offset, position = unpack_batches(data, position, offset, most)
        assert len(records) <= most
        found += facts(records)
    assert found == [record for record in by_aiokafka(data) if record[0] >= start]
    assert offset == found[-1][0] + 1


def test_columns_are_those_of_the_records():
    first, second = (unpack_batches(fetched(random.Random(n)), 0, 0, 99).records for n in (0, 1))
    packed, listed = packed_records.joined(first[3:], second), [*first[3:], *second]
    assert facts(packed) == facts(listed) == facts(packed_records.joined(first[3:], [*second]))
    for name in ("values_of", "joined_keys", "offsets_of", "timestamps_of"):
        column = getattr(packed_records, name)
        assert list(column(packed)) == list(column(listed))
    assert packed_records.longest_value(packed) == packed_records.longest_value(listed) == 200


def test_headers_and_wrong_checksums_are_left_to_the_library():
    assert unpack_batches(batch([(None, b"{}", [(b"trace", b"1")])]), 0, 0, 9) is None
    assert unpack_batches(batch([(None, b"{}", [])]).replace(b"{}", b"[]"), 0, 0, 9) is None


def test_damage_under_a_right_checksum_is_never_misread():
    chance, outcomes = random.Random(0), set()
    for _ in range(3000):
        data = bytearray(batch([(b"k", b"value", []), (None, None, []), (b"", b"v", [])]))
        data[chance.randrange(57, len(data))] = chance.randrange(256)
        found = unpack_batches(data := sealed(bytes(data)), 0, 0, 9)
        assert found is None or facts(found.records) == by_aiokafka(data)
        outcomes.add(found is None)
    assert outcomes == {True, False}
