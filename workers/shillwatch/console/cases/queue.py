"""What waits for a reviewer: the last generation's cases, and what the agents have listed live."""

from dataclasses import dataclass

import numpy as np

from shillwatch.archive.casebook import Casebook, ItemCase, RingCase
from shillwatch.console.cases.live import LiveRecords
from shillwatch.core.events import ItemEvent, seconds_of
from shillwatch.engine.agent import QUEUE
from shillwatch.scoring.cases.impact import account_impact, item_impact
from shillwatch_models.live.verdict import NO_LABEL, SUSPECT

LATEST_ACCOUNTS, LATEST_ITEMS = 2000, 200
"""How many of the latest live flags a page reads, which bounds its work. Earlier accounts move up
as these are decided."""
MEMBERS_CHECKED_FIRST = 3
"""One unlabelled member shows that a ring still waits, so a few usually spare reading them all."""


@dataclass(frozen=True)
class WaitingAccount:
    key: int
    id: str
    impact: float
    since: float


@dataclass(frozen=True)
class AttackedItem:
    key: int
    id: str
    case: ItemCase | None


async def ring_queue(live: LiveRecords, book: Casebook) -> list[tuple[RingCase, bool]]:
    """Each ring, and whether it waits. Those in which every member has a label come last."""

    async def waiting(rings: list[RingCase], members: int | None) -> set[str]:
        table = await live.table("user", (k for ring in rings for k in ring.members[:members]))
        unlabelled = (table.records["label"] == NO_LABEL) & (table.records["version"] > 0)
        keys = set(table.keys[unlabelled].tolist())
        return {ring.id for ring in rings if not keys.isdisjoint(ring.members[:members])}

    ids = await waiting(book.rings, MEMBERS_CHECKED_FIRST)
    ids |= await waiting([ring for ring in book.rings if ring.id not in ids], None)
    return sorted(((ring, ring.id in ids) for ring in book.rings), key=lambda pair: not pair[1])


async def item_queue(live: LiveRecords, book: Casebook, newest: bool = False) -> list[AttackedItem]:
    """Attacked items: open incidents first, and then by impact, or by time if `newest`."""
    listed, _ = await live.latest("item", QUEUE, LATEST_ITEMS)
    cases = {case.key: case for case in book.items}
    events: dict[int, ItemEvent] = await live.events("item", [*cases, *listed])

    def rank(key: int) -> tuple[bool, float]:
        event = events[key]
        latest = event.incidents[-1] if event.incidents else None
        shift = (event.raw_mean or 0.0) - (event.trusted_mean or 0.0)
        impact = float(item_impact(np.array(shift), np.array(event.ratings)))
        time = seconds_of(latest.end) if latest else -np.inf
        return bool(latest and latest.state == "open"), time if newest else impact

    attacked = [key for key, event in events.items() if key in cases or event.incidents]
    attacked.sort(key=rank, reverse=True)
    return [AttackedItem(key, events[key].item_id, cases.get(key)) for key in attacked]


async def account_queue(
    live: LiveRecords, book: Casebook, newest: bool = False
) -> tuple[list[WaitingAccount], int]:
    """Flagged accounts with no label, outside rings; and how many wait, inside rings too."""
    since, count = await live.latest("user", QUEUE, LATEST_ACCOUNTS)
    keys = {case.key for case in book.accounts}.union(since)
    for ring in book.rings:
        keys.difference_update(ring.members)
    table = await live.table("user", keys)
    records = table.records
    slots = np.flatnonzero((records["status"] >= SUSPECT) & (records["label"] == NO_LABEL))
    rows = zip(slots, table.keys[slots].tolist(), account_impact(records[slots]), strict=True)
    accounts = [
        WaitingAccount(key, table.ids[slot], float(impact), since.get(key, np.nan))
        for slot, key, impact in rows
    ]
    accounts.sort(key=lambda a: (-since.get(a.key, 0.0) if newest else 0.0, -a.impact))
    return accounts, count
