"""Nothing that a broker accepts or stores stops a reader."""

import json

import pytest
from aiokafka import TopicPartition
from aiokafka.consumer import fetcher
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from tests.support.deployment import eventually, rating
from tests.support.raw_batches import CODECS, CONTROL, TRANSACTIONAL, batch, produce

from shillwatch.broker.compat.aiokafka_records import tolerate_odd_records
from shillwatch.broker.topics import ensure_topics
from shillwatch.stream.dead_letters import headers_of

ODD_HEADERS = [(b"\xff\xfe", b"x"), (b"null", None), (b"", b"")]
HUGE = b"x" * 3_000_000


def as_json(value):
    return json.dumps(value).encode()


def test_odd_records_cost_at_most_themselves(deployment):
    settings, names, users = deployment.settings, deployment.names, []
    with deployment.admin() as admin:
        small = {"num_partitions": 1, "configs": {"max.message.bytes": "5000"}}
        admin.create_topics({names.dead_letter: small | {"replication_factor": 1}})
    ensure_topics(settings)

    def good(key=None, headers=(), **more):
        users.append(f"u{len(users)}")
        return key, as_json(rating(users[-1], "film", 4, **more)), headers

    bad = [
        batch([(b"\xff", b"not json", ODD_HEADERS)]),
        batch([(HUGE, HUGE, [(b"h", HUGE)])], "zstd"),
        batch([(None, b"{}", [(b"h", HUGE)])], "zstd"),
        batch([(None, b"{}", [(b"\xff", None)] * 20_000)], "zstd"),
        batch([(None, b"{}", [])], timestamp=-(2**62)),
    ]
    fine = [batch([good(), good(headers=ODD_HEADERS), good()], name) for name in CODECS]
    fine += [batch([good(key=HUGE, headers=[(b"h", HUGE)])], "zstd")]
    fine += [batch([good(review_id="x" * 2_000_000)], "zstd")]
    fine += [batch([good()], timestamp=moment) for moment in (-1, -5, -(2**62))]
    produce(settings, names.ratings, bad + fine)
    label = as_json({"user_id": "u0", "label": "fraud"})
    produce(settings, names.labels, [*bad, batch([(None, label, ODD_HEADERS)], "lz4")])
    for topic in (names.dead_letter, names.reputation):
        produce(settings, topic, [batch([(b"\xff", b"\xff", ODD_HEADERS)])])

    worker = deployment.start().ready()
    eventually(lambda: worker.metric("shillwatch_rejected_total") == 2 * len(bad))
    eventually(lambda: worker.metric("shillwatch_ratings_total") == len(users))
    eventually(lambda: "label" in json.dumps(worker.user("u0")["reasons"]))
    assert worker.stop() == 0
    letters = [headers_of(record) for record in deployment.records(names.dead_letter)[1:]]
    assert sorted((facts["topic"], int(facts["offset"])) for facts in letters) == [
        (topic, offset) for topic in (names.labels, names.ratings) for offset in range(len(bad))
    ]

    listed = deployment.run("dead-letters")
    assert "10 dead letters are waiting" in listed.stdout
    assert f"{names.dead_letter}[0] offset 0 is not a dead letter" in listed.stderr
    assert "10 are still refused" in deployment.run("dead-letters", "--replay").stdout
    tail = deployment.run("tail", "--no-follow")
    assert " u0 " in tail.stdout
    assert f"{names.reputation}[0] offset 0 is not a verdict" in tail.stderr
    doctor = deployment.run("doctor")
    assert "would be dead-lettered" in doctor.stdout
    assert "Traceback" not in doctor.stderr


def plain(offset, *values, **options):
    return batch([(None, value, []) for value in values], offset=offset, **options)


def read(data, offset=0, aborted=()):
    """As the consumer reads a fetch. These are in logs, though no producer can send them today."""
    tolerate_odd_records()
    tp, batches = TopicPartition("t", 0), fetcher.MemoryRecords(data)
    records = fetcher.PartitionRecords(tp, batches, list(aborted), offset, None, None, True, 1)
    return [(record.offset, record.value) for record in records], records.next_fetch_offset


@pytest.mark.parametrize("compression", ["none", "gzip"])
def test_a_damaged_batch_is_named_and_passed(compression):
    damaged = plain(1, b"b", b"c", compression=compression)[:-1] + b"\x01"
    (first, (offset, text), last), end = read(plain(0, b"a") + damaged + plain(3, b"d"))
    assert (first, offset, last, end) == ((0, b"a"), 2, (3, b"d"), 4)
    assert b"offsets 1 to 2 cannot be read" in text


def test_batches_that_compaction_emptied_are_passed():
    marker = batch([], offset=1, flags=CONTROL | TRANSACTIONAL)
    data = plain(0, b"a") + marker + batch([], offset=2) + plain(3, b"b")
    assert read(data) == ([(0, b"a"), (3, b"b")], 4)


def test_after_an_odd_record_nothing_repeats_and_aborted_records_stay_out():
    odd = batch([(None, b"b", []), (None, b"c", []), (None, b"d", ODD_HEADERS)], offset=1)
    abort = batch([(b"\0\0\0\0", b"", [])], offset=5, flags=CONTROL | TRANSACTIONAL)
    later = plain(4, b"aborted", flags=TRANSACTIONAL) + abort + plain(6, b"e", flags=TRANSACTIONAL)
    assert read(odd + later + plain(7, b"cut")[:-1], 2, [(7, 4)]) == (
        [(2, b"c"), (3, b"d"), (6, b"e")],
        7,
    )


@pytest.mark.parametrize("magic", [0, 1])
def test_old_formats_are_read_beside_a_damaged_one(magic):
    def old(offset, value):
        builder = LegacyRecordBatchBuilder(magic, 0, 1000)
        builder.append(offset, 5, None, value)
        return bytes(builder.build())

    records, end = read(old(0, b"a") + old(1, b"b")[:-1] + b"?" + old(2, b"c"))
    assert (records[0], records[2], end) == ((0, b"a"), (2, b"c"), 3)
    assert b"offset 1 cannot be read" in records[1][1]
