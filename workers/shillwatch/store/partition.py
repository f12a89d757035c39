"""One partition's state in Redis. Every write is a compare-and-set on its cursor."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import msgspec
import numpy as np
from redis.asyncio import Redis
from redis.commands.core import AsyncScript

from shillwatch.engine.agent import DECIDED, OPEN_INCIDENTS, QUEUE
from shillwatch.engine.formats import FORMAT
from shillwatch.engine.formats.upgrades import upgrade_header, upgrade_records
from shillwatch.engine.state import Blobs, Header, Table
from shillwatch.store.cache import RecordCache
from shillwatch.store.scripts import ScriptPipeline
from shillwatch_models.core.arrays import Keys

KEYS_AT_ONCE = 2000
"""Keys per `load` outside the commit loop. Redis runs one call at a time, so more would
delay the workers' commits."""

_WAKE = "wake"
_BY_KEY = {name: f"{name}-by-key" for name in (QUEUE, DECIDED, OPEN_INCIDENTS)}
"""Each list's members again, all with one score. A member's time moves, but its place here never
does, so a reader that pages through them neither skips nor repeats one."""
_LISTS = (_WAKE, *_BY_KEY, *_BY_KEY.values())
"""Sorted sets, which follow the first key of a commit."""

# Keys and values travel as one blob each, since the client's cost is per argument. The scripts
# use plain Lua, and call in slices because `unpack` fails at 8,000 values.
_LOAD = """
if ARGV[2] ~= '' and (redis.call('HGET', KEYS[1], 'cursor') or '0') ~= ARGV[2] then return false end
local keys, values = ARGV[1], {}
for start = 1, #keys, 8000 do
  local fields = {}
  for at = start, math.min(start + 7999, #keys), 8 do fields[#fields + 1] = keys:sub(at, at + 7) end
  local found = redis.call('HMGET', KEYS[2], unpack(fields))
  for i = 1, #fields do values[#values + 1] = found[i] or '' end
end
return values
"""

# Redis does not roll back a script, so nothing after the first write may be able to fail. When
# memory is full, it refuses a script's first write and never a later one.
_COMMIT = f"""
local first = {len(_LISTS) + 2}
if (redis.call('HGET', KEYS[1], 'cursor') or '0') ~= ARGV[1] then return false end
local epoch = ARGV[#ARGV]
if (redis.call('HGET', KEYS[1], 'epoch') or epoch) ~= epoch then return false end
redis.call('HSET', KEYS[1], 'cursor', ARGV[2], 'epoch', epoch, 'header', ARGV[3], 'outbox', ARGV[4])
for k = first, #KEYS do
  local n = 5 + 3 * (k - first)
  local keys, sizes, values, at, batch = ARGV[n], ARGV[n + 1], ARGV[n + 2], 1, {{}}
  for i = 1, #keys / 8 do
    local a, b, c, d = sizes:byte(4 * i - 3, 4 * i)
    local size, key = a + 256 * (b + 256 * (c + 256 * d)), keys:sub(8 * i - 7, 8 * i)
    if size == 0 then
      redis.call('HDEL', KEYS[k], key)
    else
      batch[#batch + 1] = key
      batch[#batch + 1] = values:sub(at, at + size - 1)
      at = at + size
    end
    if #batch == 2000 or (#batch > 0 and i == #keys / 8) then
      redis.call('HSET', KEYS[k], unpack(batch))
      batch = {{}}
    end
  end
end
for i = 8 + 3 * (#KEYS - first), #ARGV - 1, 3 do
  local list = KEYS[2 + tonumber(ARGV[i])]
  if ARGV[i + 2] == '' then redis.call('ZREM', list, ARGV[i + 1])
  else redis.call('ZADD', list, ARGV[i + 2], ARGV[i + 1]) end
end
return 1
"""

_ACKNOWLEDGE = """
if redis.call('HGET', KEYS[1], 'cursor') == ARGV[1] then redis.call('HDEL', KEYS[1], 'outbox') end
"""

_decode_header = msgspec.msgpack.Decoder(Header).decode


class CursorMovedError(Exception):
    """Another worker has committed this partition, or Redis has lost writes."""


@dataclass(frozen=True)
class Saved:
    cursor: int
    """The offset of the next frame in the partition's inbox."""
    header: Header | None
    outbox: bytes
    """The last commit's output, until it is known to be published."""


class Loaded(NamedTuple):
    header: Header | None
    values: dict[str, dict[int, bytes]]
    """By table and key, as `load` gives them."""


class PartitionStore:
    def __init__(
        self,
        redis: Redis,
        prefix: str,
        agent: str,
        partition: int,
        cache_bytes: int = 0,
        pipeline: ScriptPipeline | None = None,
    ) -> None:
        """Stores with one `pipeline` share their round trips."""
        self._call = pipeline.call if pipeline else AsyncScript.__call__
        self._redis = redis
        self._agent = agent
        self._cache = RecordCache(cache_bytes)
        # The braces are a hash tag, which keeps a partition's keys on one node of a cluster.
        self._base = f"{prefix}:{{{agent}:{partition}}}:"
        self._meta = self._base + "meta"
        self._wake = self._base + _WAKE
        self._lists = [self._base + name for name in _LISTS]
        self._load = redis.register_script(_LOAD)
        self._commit = redis.register_script(_COMMIT)
        self._acknowledge = redis.register_script(_ACKNOWLEDGE)

    async def read(self) -> Saved:
        self._cache.clear()
        fields: Any = await self._redis.hmget(self._meta, "cursor", "header", "outbox")
        cursor, header, outbox = fields
        return Saved(int(cursor or 0), self._header(header), outbox or b"")

    async def check(self, cursor: int) -> None:
        if int(await self._redis.hget(self._meta, "cursor") or 0) != cursor:
            raise CursorMovedError

    async def load(self, table: str, keys: Keys, cursor: int | None = None) -> list[bytes]:
        """Each key's stored value in the current format, or empty if it has none.

        Given a cursor, this raises CursorMovedError rather than read a later commit's values.
        """
        values: list[Any] = self._cache.get(table, keys, cursor)
        if missing := [place for place, value in enumerate(values) if value is None]:
            arguments = [keys[missing].tobytes(), "" if cursor is None else cursor]
            found = await self._call(self._load, [self._meta, self._base + table], arguments)
            if found is None:
                raise CursorMovedError
            for place, value in zip(missing, self._upgraded(table, found), strict=True):
                values[place] = value
        return values

    def ask(self, pipeline: Any, wanted: Mapping[str, Keys]) -> None:
        """Queue the reading of the header and these keys. `answers` takes the replies."""
        pipeline.hget(self._meta, "header")
        for table, keys in wanted.items():
            pipeline.hmget(self._base + table, keys.view("V8").tolist())

    def answers(self, replies: Iterator[Any], wanted: Mapping[str, Keys]) -> Loaded:
        header, values = self._header(next(replies)), {}
        for table, keys in wanted.items():
            found = self._upgraded(table, [value or b"" for value in next(replies)])
            values[table] = dict(zip(keys.tolist(), found, strict=True))
        return Loaded(header, values)

    async def commit(
        self,
        cursor: int,
        new_cursor: int,
        header: Header,
        tables: Mapping[str, Table | Blobs],
        wake: Mapping[int, float | None],
        outbox: bytes,
        listed: Mapping[tuple[str, int], float | None] | None = None,
    ) -> int:
        """Write all of this at once, and give its size in bytes.

        Raises CursorMovedError if Redis is not at `cursor`.
        """
        arguments: list[bytes | float] = [
            cursor,
            new_cursor,
            bytes([FORMAT]) + msgspec.msgpack.encode(header),
            outbox,
        ]
        dumps = {name: table.dump() for name, table in tables.items() if len(table.keys)}
        for name, values in dumps.items():
            arguments += tables[name].keys.tobytes(), _sizes(values), b"".join(values)
        entries = {(_WAKE, key): time for key, time in wake.items()} | dict(listed or {})
        for (name, key), time in entries.items():
            arguments += _LISTS.index(name), key, b"" if time is None else time
            if name in _BY_KEY:
                arguments += _LISTS.index(_BY_KEY[name]), key, b"" if time is None else 0
        arguments.append(header.epoch)  # A rebuild may leave the cursor just where it was.
        names = [self._meta, *self._lists, *(self._base + name for name in dumps)]
        if not await self._call(self._commit, names, arguments):
            raise CursorMovedError
        self._cache.advance(cursor, new_cursor)
        for name, values in dumps.items():
            self._cache.put(name, tables[name].keys, values)
        return sum(len(argument) for argument in arguments if isinstance(argument, bytes))

    async def acknowledge(self, cursor: int) -> None:
        """Drop the outbox, now that it is published, unless a later commit has replaced it."""
        await self._call(self._acknowledge, [self._meta], [cursor])

    async def scan(self, table: str, start: int) -> tuple[int, Blobs]:
        """Part of a table of plain bytes, and where to go on. Both ends of the scan are 0."""
        found: Any = await self._redis.hscan(self._base + table, start, count=KEYS_AT_ONCE)
        end, values = found
        return end, Blobs(np.frombuffer(b"".join(values), "<u8"), list(values.values()))

    async def filled_topic(self) -> str:
        """The id of the topic that has all of this partition's verdicts on ratings, if any has."""
        found: Any = await self._redis.hget(self._meta, "filled")
        return str(found.decode()) if found else ""

    async def note_filled(self, topic_id: str) -> None:
        await self._redis.hset(self._meta, "filled", topic_id)

    async def delete(self, tables: Iterable[str]) -> None:
        await self._redis.unlink(self._meta, *self._lists, *(self._base + name for name in tables))

    async def due(self, time: float, limit: int) -> list[int]:
        """Keys that asked to be woken by this time."""
        keys: Any = await self._redis.zrangebyscore(self._wake, "-inf", time, start=0, num=limit)
        return [int(key) for key in keys]

    async def members(self, name: str) -> list[int]:
        """All of a list's keys, as of one moment."""
        keys: Any = await self._redis.zrevrange(self._base + name, 0, -1)
        return [int(key) for key in keys]

    async def since(self, name: str, time: float) -> dict[int, float]:
        """A list's keys from this time on, with their times."""
        found: Any = await self._redis.zrangebyscore(
            self._base + name, time, "+inf", withscores=True
        )
        return {int(key): its_time for key, its_time in found}

    async def latest(
        self, name: str, limit: int, earliest: bool = False, since: float = -math.inf
    ) -> tuple[dict[int, float], int]:
        """A list's latest keys, or its earliest, with their times; and how many it has.

        Keys from before `since` are in neither.
        """
        listed, redis = self._base + name, self._redis
        found: Any = await (
            redis.zrangebyscore(listed, since, "+inf", 0, limit, withscores=True)
            if earliest
            else redis.zrevrangebyscore(listed, "+inf", since, 0, limit, withscores=True)
        )
        return {int(key): time for key, time in found}, await redis.zcount(listed, since, "+inf")

    async def by_key(self, name: str, after: str, limit: int) -> list[str]:
        """A list's next keys after this one, as decimal text and in that text's order."""
        found: Any = await self._redis.zrangebylex(
            self._base + _BY_KEY[name], f"({after}", "+", start=0, num=limit
        )
        return [key.decode() for key in found]

    async def order_by_key(self) -> None:
        """Let `by_key` find what format 1 listed. Only the partition's owner may call this."""
        for name, twin in _BY_KEY.items():
            listed, ordered = self._base + name, self._base + twin
            if await self._redis.zcard(ordered) < await self._redis.zcard(listed):
                keys = list(map(str, await self.members(name)))
                for start in range(0, len(keys), KEYS_AT_ONCE):
                    part = keys[start : start + KEYS_AT_ONCE]
                    await self._redis.zadd(ordered, dict.fromkeys(part, 0))

    def _header(self, stored: bytes | None) -> Header | None:
        return _decode_header(upgrade_header(self._agent, stored)) if stored else None

    def _upgraded(self, table: str, values: list[bytes]) -> list[bytes]:
        if outdated := [n for n, value in enumerate(values) if value and value[1] != FORMAT]:
            upgraded = upgrade_records(self._agent, table, [values[n] for n in outdated])
            for place, value in zip(outdated, upgraded, strict=True):
                values[place] = value
        return values


def _sizes(values: Iterable[bytes]) -> bytes:
    return np.fromiter(map(len, values), "<u4").tobytes()
