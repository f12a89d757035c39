"""Records for the decoder, and its answers in a form that is easy to compare."""

import io
import json

import fastavro

from shillwatch.intake.records.decoder import RatingDecoder
from shillwatch_models.core.scale import Scale
from tests.intake.samples import NOW, record

T = NOW - 1000
RATING = {"user_id": "u", "item_id": "a", "rating": 4.5, "timestamp": T}


def encoded(value):
    return value if isinstance(value, bytes | None) else json.dumps(value).encode()


def stars(**options):
    return RatingDecoder(Scale(1, 5), **options)


def rows(decoded):
    """(user, item, rating or None for a delete, time) for each row."""
    ratings = [None if gone else r for r, gone in zip(decoded.rating, decoded.deleted, strict=True)]
    return list(zip(decoded.user_ids, decoded.item_ids, ratings, decoded.time, strict=True))


def decode(value, key=None, decoder=None, **about):
    return (decoder or stars()).decode([record(encoded(value), encoded(key), **about)])


def outcome(value, key=None, decoder=None, **about):
    """One record's rows, or the cause of its refusal."""
    decoded = decode(value, key, decoder, **about)
    return decoded.rejected[0][1].cause if decoded.rejected else rows(decoded)


def change(op, before=None, after=None):
    source = {"connector": "postgresql", "table": "ratings", "ts_ms": (NOW - 5) * 1000}
    return {"before": before, "after": after, "source": source, "op": op, "ts_ms": NOW * 1000}


def avro_record(name, **fields):
    members = [{"name": field, "type": kind} for field, kind in fields.items()]
    return {"type": "record", "name": name, "fields": members}


AVRO_RATING = avro_record(
    "Rating", user_id="string", item_id="string", rating="double", timestamp=["null", "long"]
)


def framed(schema_id, body):
    return b"\0" + schema_id.to_bytes(4) + body


def avro(schema_id, schema, datum):
    out = io.BytesIO()
    fastavro.schemaless_writer(out, schema, datum)
    return framed(schema_id, out.getvalue())
