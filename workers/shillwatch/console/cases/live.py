"""Current records, straight from Redis, so that any worker can answer."""

import math
from collections import defaultdict
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from shillwatch.archive.casebook import AccountCase, Casebook
from shillwatch.core.events import UserEvent
from shillwatch.core.labels import Label
from shillwatch.engine.agent import RECORDS
from shillwatch.engine.agents import agent_for
from shillwatch.engine.item.reads import decisions_of
from shillwatch.engine.state import Table
from shillwatch.engine.user.notes import UserNotes
from shillwatch.services import Services
from shillwatch.store.dry_run import DryRun
from shillwatch.store.partition import KEYS_AT_ONCE
from shillwatch_models.core.arrays import Record
from shillwatch_models.core.dataset import keys_of

KEYS_PER_STRIDE = 250
"""Records that are read and described between two awaits. The worker's stream waits meanwhile."""

Value = TypeVar("Value")


@dataclass(frozen=True)
class Account:
    key: int
    event: UserEvent
    record: Record
    notes: UserNotes

    def case_in(self, book: Casebook) -> AccountCase | None:
        """This account's case, or None if it has none or was erased after the cases were made."""
        if book.as_of <= self.record["erased_at"]:
            return None
        return next((case for case in book.accounts if case.key == self.key), None)


def key_of(text: str) -> int:
    return int(keys_of([text.encode(errors="replace").decode()])[0])


def in_strides(values: list[Value], size: int = KEYS_PER_STRIDE) -> Iterator[list[Value]]:
    return (values[start : start + size] for start in range(0, len(values), size))


def erasure_times(users: Table) -> dict[int, float]:
    """By key, when each user was last erased, or 0."""
    return dict(zip(users.keys.tolist(), users.records["erased_at"].tolist(), strict=True))


class LiveRecords:
    def __init__(self, services: Services) -> None:
        self.scale = services.settings.scale
        self._services = services

    def partition_strides(
        self, values: Iterable[Value], key: Callable[[Value], int]
    ) -> Iterator[list[Value]]:
        """As `in_strides`, but the keys of each stride share a partition, as `dry_run` needs."""
        by_partition = defaultdict(list)
        for value in values:
            by_partition[self._partition_of(key(value))].append(value)
        for own in by_partition.values():
            yield from in_strides(own)

    def dry_run(self, agent: str, key: int) -> DryRun:
        """For reading the other tables of this key's partition."""
        services = self._services
        store = services.store(agent, self._partition_of(key))
        return DryRun(agent_for(services.settings, agent), store)

    async def table(self, agent: str, keys: Iterable[int]) -> Table:
        """These keys' records, sorted by key. An unseen or erased key's record has no id."""
        ordered = np.array(sorted(set(keys)), np.uint64)
        partition = ordered % np.uint64(self._services.settings.partitions)
        values: dict[int, bytes] = {}
        for number in np.unique(partition).tolist():
            store, own = self._services.store(agent, number), ordered[partition == number]
            for start in range(0, len(own), KEYS_AT_ONCE):
                part = own[start : start + KEYS_AT_ONCE]
                values.update(zip(part.tolist(), await store.load(RECORDS, part), strict=True))
        dtype = agent_for(self._services.settings, agent).record
        return Table(dtype, ordered, [values[key] for key in ordered.tolist()])

    async def tables(self, agent: str, keys: Iterable[int]) -> AsyncIterator[Table]:
        """As `table`, a stride at a time, for a caller that works on each of many records."""
        for stride in in_strides(sorted(set(keys), key=self._partition_of)):
            yield await self.table(agent, stride)

    async def events(self, agent: str, keys: Iterable[int]) -> dict[int, Any]:
        """Each key's record in the form of its event. Unseen and erased keys are left out."""
        events: dict[int, Any] = {}
        async for table in self.tables(agent, keys):
            events |= self.describe(agent, table)
        return events

    async def ids(self, agent: str, keys: Iterable[int]) -> dict[int, str]:
        """Each key's id, sorted by key. Unseen and erased keys are left out."""
        table = await self.table(agent, keys)
        return {key: text for key, text in zip(table.keys.tolist(), table.ids, strict=True) if text}

    async def account(self, key: int) -> Account | None:
        table = await self.table("user", [key])
        event = self.describe("user", table).get(key)
        return event and Account(key, event, table.records[0], UserNotes.decode(table.notes[0]))

    async def decisions(self, items: Iterable[int]) -> list[Label]:
        """The latest label on each rating and incident of these items, even a withdrawal."""
        table = await self.table("item", items)
        return [label for slot in range(len(table.keys)) for label in decisions_of(table, slot)]

    async def latest_decision(self, like: Label) -> Label | None:
        """The latest label on the same rating or incident as `like`."""
        own = (label for label in await self.decisions([like.key]) if label.ids == like.ids)
        return max(own, key=lambda label: label.time, default=None)

    async def linked_to(self, account: Account, book: Casebook) -> dict[int, list[str]]:
        """The kinds of identifier that it shares with each other account, unless erased since."""
        linked = {} if book.as_of <= account.record["erased_at"] else book.linked_to(account.key)
        present = await self.ids("user", linked)
        return {key: kinds for key, kinds in linked.items() if key in present}

    async def latest(
        self, agent: str, name: str, limit: int, earliest: bool = False, since: float = -math.inf
    ) -> tuple[dict[int, float], int]:
        """As `PartitionStore.latest`, over all of an agent's partitions."""
        parts = [
            await store.latest(name, limit, earliest, since)
            for store in self._services.stores(agent)
        ]
        entries = [entry for times, _ in parts for entry in times.items()]
        entries.sort(key=lambda entry: entry[1], reverse=not earliest)
        return dict(entries[:limit]), sum(length for _, length in parts)

    async def walk(
        self, agent: str, lists: Sequence[str], start: int | None
    ) -> AsyncIterator[list[int]]:
        """The key `start`, and all that follow it in any of these lists, a stride at a time."""
        stores, after = self._services.stores(agent), ""
        if start is not None:
            yield [start]
            stores, after = stores[start % len(stores) :], str(start)
        for store in stores:
            while True:
                parts = [await store.by_key(name, after, KEYS_PER_STRIDE) for name in lists]
                if keys := sorted(set[str]().union(*parts))[:KEYS_PER_STRIDE]:
                    yield list(map(int, keys))
                after = keys[-1] if len(keys) == KEYS_PER_STRIDE else ""
                if not after:
                    break

    def describe(self, agent: str, table: Table) -> dict[int, Any]:
        """As `events`, for records that were read already."""
        events = agent_for(self._services.settings, agent).describe(table)
        return {key: e for key, e in zip(table.keys.tolist(), events, strict=True) if e}

    def _partition_of(self, key: int) -> int:
        return key % self._services.settings.partitions
