"""Seeded fuzzing: no record crashes the decoder, is lost, or depends on its batch."""

import json
import random
from contextlib import suppress

import numpy as np
import pytest

from shillwatch.core.values import Rejected
from shillwatch.intake.records.decoder import decode_label
from shillwatch.intake.records.schemas import Schema
from tests.intake.decoding import AVRO_RATING, RATING, T, avro, change, encoded, framed, rows, stars
from tests.intake.samples import NOW, record
from tests.intake.test_debezium import KEY, ROW, wrapped
from tests.intake.test_file_faults import damaged

SEEDS = [
    RATING | {"event_id": "e", "deleted": False},
    RATING | {"timestamp": "2025-06-15T14:50:00.25+02:00"},
    RATING | {"by": {"id": 7, "at": T}},
    ROW | {"__deleted": "true", "__op": "d"},
    change("u", ROW, ROW | {"item_id": "b"}),
    change("d", KEY),
    change("u", ROW | {"status": "pending"}, ROW | {"status": "ok", "rating": 1}),
    ROW | {"status": "ok"},
    wrapped(change("c", None, ROW | {"rating": "LQ=="}), rating=1),
    {"user_id": "u", "label": "fraud", "reason": "paid", "expires": T},
]
ODD_VALUES = [
    *(None, True, 0, -1, 3, 4.5, 1e308, 10**30, 10**400, float("nan"), T * 1000, 19737),
    *(
        "",
        "0",
        "d",
        "u",
        "LQ==",
        "{",
        "\0",
        "\udc00",
        "2024-01-15T10:00:00",
        "0001-01-01T00:00:00Z",
    ),
    *([], [[]], {}, {"scale": "x", "value": ""}, {"scale": 1, "value": "LQ=="}, {"$date": []}),
]


def altered(value, rng):
    if isinstance(value, dict | list) and value and rng.random() < 0.9:
        copy = value.copy()
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        copy[key] = altered(value[key], rng)
        if rng.random() < 0.1:
            del copy[key]
        return copy
    return rng.choice(ODD_VALUES)


def fuzzed_records(count, rng):
    for offset in range(count):
        seed = rng.choice(SEEDS)
        value = rng.choice(
            [
                encoded(altered(seed, rng)),
                encoded(altered(altered(seed, rng), rng)),
                damaged(encoded(seed), rng),
                damaged(avro(1, AVRO_RATING, RATING), rng),
                rng.choice([None, encoded(seed), framed(2, encoded(seed)), rng.randbytes(12)]),
            ]
        )
        key = rng.choice([None, b"u", rng.randbytes(6), encoded(altered(wrapped(KEY), rng))])
        key = rng.choice(
            [key, key, encoded(altered(KEY, rng)), b"Struct{id=%c}" % rng.randrange(256)]
        )
        yield record(value, key, offset, rng.choice([NOW * 1000] * 8 + [None, -1]))


@pytest.mark.parametrize("mapping", [{}, {"user_id": "by.id", "timestamp": "by.at"}])
def test_every_record_is_decoded_refused_or_skipped(mapping):
    decoder = stars(mapping=mapping, published=["ok"] * bool(mapping))
    decoder.add_schema(1, Schema(json.dumps(AVRO_RATING)))
    records = list(fuzzed_records(2500, random.Random(0)))
    decoded = decoder.decode(records)

    refused = {item.offset for item, _ in decoded.rejected}
    assert refused.isdisjoint(decoded.offset.tolist())
    assert len(set(decoded.offset.tolist())) + len(refused) + decoded.skipped == len(records)
    assert min(len(decoded), len(refused), decoded.skipped) > 20
    assert ((decoded.rating >= 1) & (decoded.rating <= 5)).all()
    assert ((decoded.time >= 0) & (decoded.time <= decoded.record_time + 86400)).all()
    for user, item, key, gone in zip(
        decoded.user_ids, decoded.item_ids, decoded.source_rows, decoded.deleted, strict=True
    ):
        assert (user.encode() and item.encode()) or (key and gone)
    assert rows(decoded) == [row for item in records for row in rows(decoder.decode([item]))]


def test_the_fast_path_agrees_with_the_rules():
    rng = random.Random(1)
    values = [encoded(altered(rng.choice(SEEDS[:2]), rng)) for _ in range(1500)]
    values += [damaged(encoded(rng.choice(SEEDS[:2])), rng) for _ in range(3000)]
    values = [value for value in values if value and value.startswith(b"{")]
    # An `op` keeps a record off the fast path, and means nothing by itself.
    fast, slow = (
        stars().decode([record(start + v[1:], offset=at) for at, v in enumerate(values)])
        for start in (b'{"x":1,', b'{"op":1,')
    )
    assert len(fast) > 300
    for column in ("offset", "user_ids", "item_ids", "event_ids", "rating", "time", "deleted"):
        assert np.array_equal(getattr(fast, column), getattr(slow, column))


def test_a_label_is_decoded_or_refused():
    labels = []
    for item in fuzzed_records(2000, random.Random(2)):
        with suppress(Rejected):
            labels.append(decode_label(item))
    assert {label.label for label in labels} == {"fraud"}
