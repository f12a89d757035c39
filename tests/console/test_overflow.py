"""The queue of accounts, when its live list is longer than a page reads."""

import asyncio
import time
from types import SimpleNamespace

import numpy as np
import pytest
from fakeredis import FakeAsyncRedis

from shillwatch.archive.casebook import Casebook
from shillwatch.config import Settings
from shillwatch.console.cases import queue_entries
from shillwatch.console.cases.live import LiveRecords, key_of
from shillwatch.console.cases.queue import read_queue
from shillwatch.console.cases.selection import Selection
from shillwatch.engine.agent import DECIDED, QUEUE
from shillwatch.engine.agents import agent_for
from shillwatch.store.partition import PartitionStore
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.evidence import INCIDENT
from shillwatch_models.live.verdict import SUSPECT

ACCOUNTS, MOST_READ, PARTITIONS = range(100), 10, 2


class Flagged(LiveRecords):
    """Account n was flagged n days and a half ago. The bombers rated only in a confirmed attack."""

    bombers = ()

    async def table(self, agent, keys):
        keys = sorted(keys)
        records = np.zeros(len(keys), agent_for(Settings(), agent).record)
        records["status"] = SUSPECT
        return SimpleNamespace(keys=np.array(keys, np.uint64), records=records, ids=keys)

    async def events(self, agent, keys):
        if agent == "item":
            attack = SimpleNamespace(outcome="attack")
            return {key: SimpleNamespace(incidents=[attack]) for key in keys}
        bombed = SimpleNamespace(code=INCIDENT, figures={"items": ["film"]})
        return {
            key: SimpleNamespace(ratings=1, reasons=[bombed] * (key in self.bombers))
            for key in keys
        }


async def listed(bombers=(), **choices):
    redis, now = FakeAsyncRedis(), time.time()
    for key in ACCOUNTS:
        flagged_at = now - (key + 0.5) * DAY
        await redis.zadd(f"test:{{user:{key % PARTITIONS}}}:{QUEUE}", {key: flagged_at})
    await redis.zadd(f"test:{{item:0}}:{DECIDED}", {key_of("film"): now})

    def stores(agent):
        return [PartitionStore(redis, "test", agent, n) for n in range(PARTITIONS)]

    live = Flagged(SimpleNamespace(stores=stores, settings=Settings()))
    live.bombers = bombers
    queue = await read_queue(live, Casebook(), Selection("accounts", **choices))
    entries, unread = queue.lists["accounts"]
    return [entry.key for entry in entries], unread


@pytest.fixture(autouse=True)
def _short_reads(monkeypatch):
    monkeypatch.setattr(queue_entries, "MOST_READ", MOST_READ)


@pytest.mark.parametrize(
    ("order", "age", "keys", "unread"),
    [
        ("newest", "any", range(10), 90),
        ("oldest", "any", range(99, 89, -1), 90),
        ("oldest", "week", range(6, -1, -1), 0),
        ("oldest", "month", range(29, 19, -1), 20),
        ("newest", "month", range(10), 20),
    ],
)
def test_it_reads_from_the_chosen_end_of_the_chosen_age(order, age, keys, unread):
    assert asyncio.run(listed(order=order, age=age)) == (list(keys), unread)


def test_confirmed_attacks_hide_no_account_that_waits():
    bombers = set(ACCOUNTS) - {50, 51}
    assert asyncio.run(listed(bombers, order="newest")) == ([50, 51], 0)


def test_accounts_that_wait_are_not_counted_as_unread_among_the_cleared():
    assert asyncio.run(listed(outcome="honest")) == ([], 0)
