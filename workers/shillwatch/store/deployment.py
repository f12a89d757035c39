"""What a deployment's stored state depends on, fixed at its first start and checked at each."""

import msgspec
from redis.asyncio import Redis

from shillwatch.config import variable
from shillwatch.errors import ShillwatchError

FORMAT = 1


class Deployment(msgspec.Struct, frozen=True, kw_only=True):
    format: int = FORMAT
    epoch: int = 0
    """The high bits of every version."""
    started: float
    scale: str
    partitions: int
    frequency_period: float
    inbox_ids: dict[str, str]
    """Kafka's id for each internal topic. Cursors mean nothing in another."""


class _Versioned(msgspec.Struct):
    format: int


async def register(redis: Redis, prefix: str, wanted: Deployment) -> Deployment:
    """Store `wanted` if this is a first start, and refuse it if it contradicts what is stored."""
    key = f"{prefix}:{{deployment}}:record"
    raw, encoded = await redis.get(key), msgspec.json.encode(wanted)
    # Writing only at a first start lets a worker start while Redis is full.
    if raw is None:
        await redis.set(key, encoded, nx=True)
        raw = await redis.get(key) or encoded
    if (found := msgspec.json.decode(raw, type=_Versioned).format) > FORMAT:
        raise ShillwatchError(
            f"the state in Redis has format {found}, and this shillwatch reads up to {FORMAT}: "
            "upgrade it."
        )
    stored = msgspec.json.decode(raw, type=Deployment)
    start_anew = f"or start a new deployment under another {variable('namespace')}."
    for field in ("scale", "partitions", "frequency_period"):
        if getattr(stored, field) != getattr(wanted, field):
            raise ShillwatchError(
                f"{variable(field)} is {getattr(wanted, field)}, but the state in Redis was built "
                f"with {getattr(stored, field)}. Set it back, {start_anew}"
            )
    if stored.inbox_ids != wanted.inbox_ids:
        raise ShillwatchError(
            "the state in Redis was built from other internal topics than Kafka now has. "
            f"Point {variable('kafka_brokers')} at the cluster that it came from, {start_anew}"
        )
    return stored
