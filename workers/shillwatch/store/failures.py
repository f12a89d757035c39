"""Says why Redis cannot be used, and which setting to look at."""

from typing import Any
from urllib.parse import urlsplit

from redis.asyncio import Redis
from redis.exceptions import AuthenticationError, NoPermissionError, RedisError
from redis.exceptions import TimeoutError as RedisTimeoutError

from shillwatch.config import Settings, variable
from shillwatch.config.tls import Tls
from shillwatch.core.errors import ShillwatchError

_URL = variable("redis_url")
_HUNG_UP = ("connection closed", "reset by peer", "broken pipe", "connection lost", "while reading")


def redis_address(settings: Settings) -> str:
    url = urlsplit(settings.redis_url.get_secret_value())
    return url.path if url.scheme == "unix" else url.netloc.rpartition("@")[2]


def explain(settings: Settings, error: Exception, login: str = "redis") -> ShillwatchError:
    """`login` is the start of the names of the settings that hold the credentials."""
    where = redis_address(settings)
    if settings.redis_mode == "sentinel" and login == "redis":
        where = f"the master that {where} names"
    if meaning := _meaning(settings, error, login):
        return ShillwatchError(f"Redis at {where} {meaning}")
    # Redis repeats the arguments of a command that it does not know, AUTH's too.
    cause = str(error).partition(", with args")[0].rstrip(".")
    advice = f"Start it, or correct {_URL}."
    if "Cluster mode is not enabled" in cause:
        advice = f"Correct {variable('redis_mode')}, or let this user run CLUSTER SLOTS."
    return ShillwatchError(f"cannot use Redis at {where}: {cause}. {advice}")


async def explain_sentinels(settings: Settings, first: Redis) -> ShillwatchError:
    """The library's error has only text, so one sentinel is asked again."""
    try:
        known: Any = await first.sentinel_masters()
    except RedisError as error:
        if "unknown command" in str(error):
            return ShillwatchError(
                f"Redis at {redis_address(settings)} is no sentinel. Put a sentinel in {_URL}."
            )
        return explain(settings, error, "redis_sentinel")
    name, where = settings.redis_sentinel_master, f"the sentinel at {redis_address(settings)}"
    if name in known:
        return ShillwatchError(f"{where} says that {name} is down. Start it, or await a failover.")
    return ShillwatchError(
        f"{where} knows no master {name}. Set {variable('redis_sentinel_master')} to one of: "
        f"{', '.join(known) or 'none'}."
    )


def _meaning(settings: Settings, error: Exception, login: str) -> str | None:
    tls, text = Tls.of(settings, "redis"), str(error).lower()
    if certificate := tls.explain(error):
        return certificate
    if isinstance(error, AuthenticationError):
        names = f"{variable(f'{login}_username')} and {variable(f'{login}_password')}"
        return f"{'wants a' if 'required' in text else 'refuses the'} login. Check {names}."
    if isinstance(error, NoPermissionError):
        return f"denies access ({error}). Grant the rules in docs/reference/security.md."
    hung_up = any(words in text for words in _HUNG_UP)
    if not settings.redis_url.get_secret_value().lower().startswith("rediss"):
        return f"hung up. If it speaks TLS, start {_URL} with rediss://." if hung_up else None
    # A plain server waits for the end of what it takes for a line, or answers it with an error.
    if isinstance(error, RedisTimeoutError) or "wrong version" in text or "record layer" in text:
        return f"does not answer in TLS. Check {_URL}: a port without TLS takes redis://."
    return tls.client_refused() if hung_up else None
