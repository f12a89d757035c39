"""The connection to Redis."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from urllib.parse import urlsplit

from redis import RedisError, ResponseError
from redis.asyncio import Redis
from redis.asyncio.retry import Retry
from redis.backoff import NoBackoff

from shillwatch.config import Settings, variable
from shillwatch.errors import ShillwatchError

TIMEOUT = 10.0


@asynccontextmanager
async def connect_redis(settings: Settings) -> AsyncIterator[Redis]:
    url = settings.redis_url.get_secret_value()
    where = urlsplit(url).netloc.rpartition("@")[2] or urlsplit(url).path
    try:
        redis = Redis.from_url(
            url,
            protocol=2,
            socket_timeout=TIMEOUT,
            socket_connect_timeout=TIMEOUT / 2,
            # One more try replaces a connection that went stale in the pool.
            retry=Retry(NoBackoff(), 1),
        )
    except (ValueError, TypeError) as error:
        raise ShillwatchError(f"{variable('redis_url')} is wrong: {error}") from None
    try:
        try:
            await redis.ping()
            await _require_noeviction(redis, where)
        except (RedisError, OSError, TypeError) as error:
            raise ShillwatchError(
                f"cannot use Redis at {where}: {str(error).rstrip('.')}. "
                f"Start it, or correct {variable('redis_url')}."
            ) from None
        yield redis
    finally:
        await redis.aclose()


async def _require_noeviction(redis: Redis, where: str) -> None:
    # Managed servers often forbid CONFIG but answer INFO. Some answer neither.
    with suppress(ResponseError):
        memory = await redis.info("memory")
        policy = memory.get("maxmemory_policy", "noeviction")
        # State has no expiry, so the volatile policies never touch it.
        if memory.get("maxmemory") and policy.startswith("allkeys"):
            raise ShillwatchError(
                f"Redis at {where} may drop state, since its maxmemory-policy is {policy}. "
                "Set it to noeviction."
            )
