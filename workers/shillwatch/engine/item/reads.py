"""Questions about items that their events do not answer. Nothing here changes a table."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from shillwatch.core.incident_ids import IncidentId
from shillwatch.core.labels import Label
from shillwatch.engine.frames import VerdictNote
from shillwatch.engine.item import buckets, grounds, ledger
from shillwatch.engine.item.grounds import NO_RATING, Entry, GroundsTable
from shillwatch.engine.item.incidents import Shown, incident_of, incidents_of
from shillwatch.engine.item.ledger import Ledgers
from shillwatch.engine.item.notes import ItemNotes, Window
from shillwatch.engine.item.verdicts import bin_of_steps, note_of, verdict_of
from shillwatch.engine.state import Load, Table
from shillwatch_models.core.arrays import Keys
from shillwatch_models.core.scale import VALUE_STEPS, Scale
from shillwatch_models.live.rating_verdict import KEEP


class Rated(NamedTuple):
    user: int
    """The user's key."""
    rating: float
    """On the platform's scale."""
    time: float
    note: VerdictNote


def decisions_of(items: Table, slot: int) -> list[Label]:
    """The latest labels on an item's incidents and ratings, withdrawals too, as they arrived."""
    return ItemNotes.decode(items.notes[slot]).labels


def ratings_of(
    scale: Scale, items: Table, slot: int, verdict: int | None, after: int, limit: int
) -> Load[list[Rated]]:
    """Up to `limit` current ratings with this verdict, or any, by user's key from `after` + 1."""
    item, table, ledgers = items.records[slot], GroundsTable(items), Ledgers(items)
    needs_ledger = verdict in (None, KEEP)
    count = int(item["buckets" if needs_ledger else "ground_buckets"])
    numbers = buckets.in_order(count)
    first = numbers.index(buckets.number_of(min(after + 1, 2**64 - 1), count)) if numbers else 0
    found: list[Entry] = []
    size = limit // grounds.GROWTH.entries_per_bucket + 1
    while first < len(numbers) and len(found) < limit:
        part, first = numbers[first : first + size], first + size
        size = min(2 * size, ledger.BUCKETS_AT_ONCE)
        if needs_ledger:
            ratings = (yield from ledgers.page(slot, part)).tolist()
            ratings = ratings[bisect_right(ratings, (after, math.inf)) :]
            if verdict is None:
                ratings = ratings[: limit - len(found)]
            wanted = {buckets.number_of(row[0], int(item["ground_buckets"])) for row in ratings}
            held = yield from table.page(slot, sorted(wanted) if item["grounds"] else [])
            by_user = {entry.user: entry for entry in held}
            entries = [by_user.get(rating[0]) or Entry(*rating) for rating in ratings]
        else:
            entries = yield from table.page(slot, part)
        found += (
            entry
            for entry in entries
            if entry.user > after
            and entry.steps != NO_RATING
            and verdict in (None, verdict_of(entry.grounds))
        )
    return [rated_from(scale, items, slot, entry) for entry in found[:limit]]


def entries_among(items: Table, pairs: list[tuple[int, int]]) -> Load[list[Entry | None]]:
    """For each slot and user's key, the entry of their current rating, if they have one."""
    slots = np.array([slot for slot, _ in pairs], np.int64)
    users = np.array([user for _, user in pairs], np.uint64)
    ratings, table = (yield from Ledgers(items).current(slots, users)), GroundsTable(items)
    yield from table.prefetch(pairs)
    entries: list[Entry | None] = []
    for (slot, user), rating in zip(pairs, ratings, strict=True):
        entries.append(rating and ((yield from table.get(slot, user)) or Entry(user, *rating)))
    return entries


def incidents_in(items: Table, slot: int) -> tuple[Shown, ...]:
    item = items.records[slot]
    return incidents_of(int(items.keys[slot]), item, item["watch"], items.notes[slot])


def shown_direction(items: Table, slot: int, named: IncidentId) -> int:
    """That of the incident with this id, or else of the one that it has become part of, or 0."""
    shown = incidents_in(items, slot)
    found = [each for each in shown if each.id == str(named)]
    found += (each for each in shown if each.is_named_by(Window.of(named)))
    return found[0].direction if found else 0


def bands_in(items: Table) -> dict[str, int]:
    """By the id of each of these items' incidents, the bins of the ratings that it counts."""
    slots = range(len(items.keys))
    return {each.id: each.band for slot in slots for each in incidents_in(items, slot)}


def rated_from(scale: Scale, items: Table, slot: int, entry: Entry) -> Rated:
    value_bin, is_excess = bin_of_steps(entry.steps), bool(entry.incident_id)
    incident = incident_of(incidents_in(items, slot), value_bin, entry.time, is_excess)
    entry.incident_id = incident.id if incident else ""
    rating = round(scale.from_unit(entry.steps / VALUE_STEPS), 9)
    return Rated(entry.user, rating, entry.time, note_of(entry, incident, items.records[slot], 0.0))


def keys_for(item: int, user: int) -> dict[str, Keys]:
    """By table, the buckets that may hold this user's rating, however large the item is."""
    found = {}
    for table, growth in ((ledger.TABLE, ledger.GROWTH), (grounds.TABLE, grounds.GROWTH)):
        counts = (2**power for power in range(growth.most_buckets.bit_length()))
        keys = [buckets.key_of(item, buckets.number_of(user, count)) for count in counts]
        found[table] = np.array(keys, np.uint64)
    return found
