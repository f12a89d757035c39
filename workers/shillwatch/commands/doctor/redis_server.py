"""Checks that Redis keeps what it is given, and lets this user run what a worker runs."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from redis.asyncio import Redis
from redis.exceptions import NoPermissionError, NoScriptError, ResponseError

from shillwatch.broker.compat.redis_connections import ReplicaError
from shillwatch.commands.doctor.report import Report
from shillwatch.config import Settings, variable
from shillwatch.config.names import Names
from shillwatch.store.connection import require_noeviction, server_info

NEARLY_FULL = 0.8
"""The share of maxmemory at which to warn. A full Redis refuses every commit."""

_KEY = object()
# Each does nothing to a key that does not exist. HSET and HINCRBY have no such form, so they
# get wrong arguments, which Redis rejects only after it has checked the ACL.
_NO_OP_COMMANDS: tuple[tuple[Any, ...], ...] = (
    ("GET", _KEY),
    ("SET", _KEY, "", "XX"),
    ("DEL", _KEY),
    ("UNLINK", _KEY),
    ("EXISTS", _KEY),
    ("PEXPIRE", _KEY, 1),
    ("HGET", _KEY, "field"),
    ("HMGET", _KEY, "field"),
    ("HGETALL", _KEY),
    ("HSCAN", _KEY, "0"),
    ("HDEL", _KEY, "field"),
    ("HSET", _KEY, "field", "value", "field without a value"),
    ("HINCRBY", _KEY, "field", "no number"),
    ("ZADD", _KEY, "XX", 0, "member"),
    ("ZRANGEBYLEX", _KEY, "-", "+"),
    ("ZREM", _KEY, "member"),
    ("ZRANGEBYSCORE", _KEY, 0, 0),
    ("ZREVRANGE", _KEY, 0, 0),
    ("ZCARD", _KEY),
    ("EVALSHA", "0" * 40, 1, _KEY),
    ("SCRIPT LOAD", "this is no Lua"),
)
_EXPECTED_ERRORS = ("wrong number of arguments", "not an integer", "compiling script")


async def check_servers(settings: Settings, redis: Redis, report: Report) -> None:
    servers = await server_info(settings, redis)
    if not servers:
        report.warning(
            "Redis refuses INFO, so its eviction and persistence went unchecked.",
            "Grant +info, or make sure that it has maxmemory-policy noeviction and appendonly yes.",
        )
    for where, info in servers.items():
        before = report.findings
        with report.check():
            require_noeviction(where, info)
        _check_memory(where, info, report)
        _check_persistence(where, info, report)
        if report.findings == before:
            report.ok(f"Redis at {where} evicts no state, and logs every write to disk.")


async def check_commands(settings: Settings, redis: Redis, report: Report) -> None:
    prefix = Names.of(settings).prefix
    denied, refusals = [], {}
    for name, *arguments in _NO_OP_COMMANDS:
        filled = [f"{prefix}:{{doctor}}:never-set" if a is _KEY else a for a in arguments]
        try:
            with suppress(NoScriptError):
                await redis.execute_command(name, *filled)  # type: ignore[no-untyped-call]
        except NoPermissionError:
            denied.append(name)
        except (ResponseError, ReplicaError) as error:
            if not any(fault in str(error) for fault in _EXPECTED_ERRORS):
                refusals[str(error).rstrip(".")] = name
    if denied:
        rules = " ".join("+" + name.lower().replace(" ", "|") for name in denied)
        report.problem(
            f"This user may not run {', '.join(denied)} on the keys {prefix}:*.",
            f"ACL SETUSER {settings.redis_username or 'NAME'} ~{prefix}:* {rules}",
        )
    for refusal, name in refusals.items():
        report.problem(
            f"Redis refuses {name}: {refusal}.",
            f"Point {variable('redis_url')} at a master with free memory, a working disk and Lua.",
        )
    if not denied and not refusals:
        report.ok(f"This user may run a worker's commands on the keys {prefix}:*.")


def _check_memory(where: str, info: Mapping[str, Any], report: Report) -> None:
    limit, policy = info.get("maxmemory"), str(info.get("maxmemory_policy"))
    if limit and (share := info.get("used_memory", 0) / limit) >= NEARLY_FULL:
        report.warning(f"Redis at {where} has used {share:.0%} of its maxmemory.", "Raise it.")
    if not limit and policy.startswith("allkeys"):
        report.warning(
            f"Redis at {where} has the policy {policy}, which drops state once maxmemory is set.",
            "CONFIG SET maxmemory-policy noeviction, and the same in redis.conf.",
        )


def _check_persistence(where: str, info: Mapping[str, Any], report: Report) -> None:
    if "err" in (info.get("aof_last_write_status"), info.get("rdb_last_bgsave_status")):
        report.problem(
            f"Redis at {where} failed to write to its disk.", "Free space there, and read its log."
        )
    elif not info.get("aof_enabled"):
        report.warning(
            f"Redis at {where} has no append-only file. After a crash, workers repeat everything "
            "since its last snapshot, and can do so only while Kafka still has those frames.",
            "CONFIG SET appendonly yes, and the same in redis.conf.",
        )
