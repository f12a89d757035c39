"""All current ratings of an item, an incident or an account, from the items' ledgers.

A list is an array of ROW, which is cheap to count and to filter. Only a page of it is described.
Work that grows with an item runs in a thread, since the event loop also carries the stream.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import TypeVar

import numpy as np

from shillwatch.archive.texts import Wanted
from shillwatch.console.cases.archived import ArchivedCases
from shillwatch.console.cases.live import LiveRecords, in_strides
from shillwatch.console.cases.ratings import ATTEMPTS, TOO_FAST, JudgedRating, judged, raters_of
from shillwatch.core.changes.ledger import RATING
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.incident_ids import IncidentId
from shillwatch.engine.item import buckets, ledger
from shillwatch.engine.item.grounds import NO_RATING, Entry, GroundsTable
from shillwatch.engine.item.incidents import Shown, incident_of
from shillwatch.engine.item.reads import entries_among, incidents_in, rated_from
from shillwatch.engine.item.verdicts import bin_of_steps, verdict_of
from shillwatch.engine.state import Load, Table
from shillwatch.engine.user.reading import ratings_by
from shillwatch_models.core.arrays import Records
from shillwatch_models.core.scale import VALUE_STEPS
from shillwatch_models.live.rating_verdict import KEEP, ON_RATING

ROW = np.dtype(
    [
        ("user", "<u8"),
        ("item", "<u8"),
        ("value", "<f8"),  # From 0 to 1.
        ("time", "<f8"),
        ("verdict", "u1"),
        ("decided_at", "<f8"),  # 0 unless a person's decision on this very rating is in force.
        ("is_excess", "?"),  # An incident claims it, even if its time is outside the window.
    ]
)

Part = TypeVar("Part")


@dataclass(frozen=True)
class ShownRating:
    user: int
    item: int
    value: float
    judged: JudgedRating
    text: str


async def item_ratings(live: LiveRecords, item: int) -> Records:
    """The latest first."""
    parts = await _all_buckets(
        live, item, "buckets", lambda items, numbers: ledger.Ledgers(items).page(0, numbers)
    )
    return await asyncio.to_thread(_with_verdicts, item, parts, await judged_ratings(live, item))


async def judged_ratings(live: LiveRecords, item: int) -> Records:
    """Those of an item's ratings that anything is known for or against, in no order."""
    parts = await _all_buckets(
        live, item, "ground_buckets", lambda items, numbers: GroundsTable(items).page(0, numbers)
    )
    return await asyncio.to_thread(_rows_in_buckets, item, parts)


async def incident_ratings(live: LiveRecords, named: IncidentId) -> tuple[Records, Records]:
    """All its item's ratings, and those whose verdicts name this incident."""
    rows = await item_ratings(live, named.item)
    incidents = incidents_in(await live.table("item", [named.item]), 0)
    own = next((each for each in incidents if each.id == str(named)), None)
    return rows, await asyncio.to_thread(_part_of, own, incidents, rows) if own else rows[:0]


async def account_ratings(live: LiveRecords, user: int) -> Records:
    listed = await live.dry_run("user", user).read(ratings_by(user))
    found = _entries(live, [(user, rating.item) for rating in listed])
    rows = _rows([(int(items.keys[slot]), entry) async for items, slot, entry in found])
    return _latest_first(rows)


async def decided_ratings(live: LiveRecords, items: Iterable[int]) -> Records:
    """These items' ratings that a person has decided, the latest decision first."""
    parts = [np.empty(0, ROW)]
    for item in items:
        rows = await judged_ratings(live, item)
        parts.append(rows[rows["decided_at"] > 0])
    rows = np.concatenate(parts)
    return rows[np.argsort(-rows["decided_at"], kind="stable")]


async def describe_ratings(
    live: LiveRecords, archived: ArchivedCases | None, rows: Records
) -> list[ShownRating]:
    """Without those that were erased or have gone. Texts are read from `archived`, if given."""
    raters, shown = await raters_of(live, rows[["user", "item"]].tolist()), {}
    async for items, slot, entry in _entries(live, list(raters)):
        pair = entry.user, int(items.keys[slot])
        rater, rated = raters[pair], rated_from(live.scale, items, slot, entry)
        shown[pair] = entry, judged(rated, rater.user_id, items.ids[slot], rater.review_id)
    texts: dict[tuple[int, int], str] = {}
    if archived and shown:
        texts = await archived.texts(
            [
                Wanted(*pair, rating.review_id, rating.rating, entry.time, raters[pair].erased_at)
                for pair, (entry, rating) in shown.items()
            ]
        )
    return [
        ShownRating(*pair, shown[pair][0].steps / VALUE_STEPS, shown[pair][1], texts.get(pair, ""))
        for pair in raters
        if pair in shown
    ]


async def _entries(
    live: LiveRecords, pairs: Sequence[tuple[int, int]]
) -> AsyncIterator[tuple[Table, int, Entry]]:
    """For each (user, item) with a current rating: a table, the item's slot, and the rating."""
    for stride in live.partition_strides(pairs, itemgetter(1)):
        users, keys = zip(*stride, strict=True)
        items = await live.table("item", keys)
        slots = items.slots(np.array(keys, np.uint64)).tolist()
        reading = entries_among(items, list(zip(slots, users, strict=True)))
        entries = await live.dry_run("item", keys[0]).read(reading)
        for slot, entry in zip(slots, entries, strict=True):
            if entry:
                yield items, slot, entry


async def _all_buckets(
    live: LiveRecords, item: int, count: str, read: Callable[[Table, list[int]], Load[Part]]
) -> list[Part]:
    """Read each of an item's buckets. `count` is the field of its record that counts them.

    A bucket may split meanwhile. Then its halves are read too, so an entry may come twice.
    """
    parts, done = list[Part](), set[int]()
    for _ in range(ATTEMPTS):
        items = await live.table("item", [item])
        numbers = [n for n in buckets.in_order(int(items.records[count][0])) if n not in done]
        if not numbers:
            return parts
        for stride in in_strides(numbers):
            parts.append(await live.dry_run("item", item).read(read(items, stride)))
        done.update(numbers)
    raise ShillwatchError(TOO_FAST)


def _with_verdicts(item: int, buckets_read: list[Records], judged_rows: Records) -> Records:
    ratings = np.concatenate([np.empty(0, RATING), *buckets_read])
    rows = np.zeros(len(ratings), ROW)
    rows["user"], rows["item"], rows["verdict"] = ratings["user"], item, KEEP
    rows["value"], rows["time"] = ratings["steps"] / VALUE_STEPS, ratings["time"]
    # Of a user's rows the first stays, which is the one with a verdict.
    rows = np.concatenate([judged_rows, rows])
    return _latest_first(rows[np.unique(rows["user"], return_index=True)[1]])


def _part_of(incident: Shown, incidents: tuple[Shown, ...], rows: Records) -> Records:
    is_within = (rows["time"] >= incident.start) & (rows["time"] < incident.end + 1)
    rows = rows[rows["is_excess"] | is_within]
    is_own = [
        incident_of(incidents, bin_of_steps(round(value * VALUE_STEPS)), time, excess) is incident
        for value, time, excess in rows[["value", "time", "is_excess"]].tolist()
    ]
    return np.array(rows[np.array(is_own, bool)])


def _rows_in_buckets(item: int, buckets_read: list[list[Entry]]) -> Records:
    entries = {entry.user: entry for part in buckets_read for entry in part}
    return _rows((item, entry) for entry in entries.values() if entry.steps != NO_RATING)


def _rows(entries: Iterable[tuple[int, Entry]]) -> Records:
    rows = [
        (
            entry.user,
            item,
            entry.steps / VALUE_STEPS,
            entry.time,
            verdict_of(entry.grounds),
            max(entry.decided_at, 1.0) if entry.grounds & ON_RATING else 0.0,
            bool(entry.incident_id),
        )
        for item, entry in entries
    ]
    return np.array(rows, ROW)


def _latest_first(rows: Records) -> Records:
    return rows[np.argsort(-rows["time"], kind="stable")]
