"""CPU per record of the decoder, beside json.loads alone, which checks nothing.

Run: python benchmarks/decoding.py
"""

import json
import time
from datetime import UTC, datetime

from aiokafka.structs import ConsumerRecord

from shillwatch.intake.records.decoder import RatingDecoder
from shillwatch_models.core.scale import Scale

BATCH = 2000
ROUNDS = 100
NOW = 1_750_000_000


def batch(shape):
    ratings = (
        {"user_id": f"u{i * 7}", "item_id": f"i{i % 97}", "rating": 1 + i % 5, "timestamp": NOW - i}
        for i in range(BATCH)
    )
    return [
        ConsumerRecord("t", 0, i, NOW * 1000, 0, b'{"id":%d}' % i, value, None, 0, 0, ())
        for i, value in enumerate(json.dumps(shape(rating)).encode() for rating in ratings)
    ]


def with_iso_time(rating):
    return rating | {"timestamp": datetime.fromtimestamp(rating["timestamp"], UTC).isoformat()}


def microseconds(decode, records):
    """The best round, since other programs can only slow one down."""
    best = float("inf")
    for _ in range(ROUNDS):
        start = time.process_time()
        decode(records)
        best = min(best, time.process_time() - start)
    return best / len(records) * 1e6


def main():
    nested = {field: f"data.{field}" for field in ("user_id", "item_id", "rating", "timestamp")}
    cases = {
        "plain, epoch": (lambda rating: rating, {}),
        "plain, ISO 8601": (with_iso_time, {}),
        "nested paths": (lambda rating: {"data": rating}, nested),
        "Debezium": (lambda rating: {"before": None, "after": rating, "op": "c"}, {}),
    }
    print(f"{'records':<18}{'µs':>8}{'json.loads':>12}{'ratio':>8}")
    for name, (shape, mapping) in cases.items():
        records, decoder = batch(shape), RatingDecoder(Scale(1, 5), mapping=mapping)
        if len(decoder.decode(records)) != BATCH:
            raise SystemExit(f"{name}: the records were not all decoded")
        ours = microseconds(decoder.decode, records)
        peer = microseconds(lambda records: [json.loads(r.value) for r in records], records)
        print(f"{name:<18}{ours:>8.2f}{peer:>12.2f}{ours / peer:>8.2f}")


if __name__ == "__main__":
    main()
