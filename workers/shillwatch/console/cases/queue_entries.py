"""The cases of each kind: the last generation's, and what the agents have listed live."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shillwatch.archive.casebook import Casebook, ItemCase, RingCase
from shillwatch.console.cases.live import LiveRecords, key_of
from shillwatch.console.cases.rating_lists import incident_ratings
from shillwatch.console.cases.selection import WAITING, Selection
from shillwatch.core.events import Incident, ItemEvent, seconds_of
from shillwatch.core.incident_ids import IncidentId
from shillwatch.engine.agent import DECIDED, OPEN_INCIDENTS, QUEUE
from shillwatch.scoring.cases.impact import account_impact, item_impact
from shillwatch_models.core.evidence import INCIDENT
from shillwatch_models.live.verdict import FRAUD, HONEST, NO_LABEL, SUSPECT

KINDS = ("rings", "incidents", "accounts", "items")
"""In the order in which they are reviewed."""
MOST_READ = 2000
"""How many keys of a live list a page reads, which bounds its work."""
MOST_READ_PAST_ATTACKS = 20_000
"""The limit when most of the first MOST_READ accounts are only raters in a confirmed attack.
Those stay in the list of flagged accounts, and would hide the ones that wait."""
MEMBERS_CHECKED_FIRST = 3
"""One unlabelled member shows that a ring still waits, so a few usually spare reading them all."""
_LABELS = {NO_LABEL: WAITING, FRAUD: "fraud", HONEST: "honest"}


@dataclass(frozen=True)
class Entry:
    kind: str
    """`ring`, `incident`, `account` or `item`."""
    key: int | str
    """A ring's or an incident's id, and otherwise the key."""
    id: str
    outcome: str
    impact: float
    time: float
    """NaN if it has none."""
    is_open: bool = False
    ring: RingCase | None = None
    item: ItemEvent | None = None
    item_key: int = 0
    item_case: ItemCase | None = None
    incident: Incident | None = None


class Found(NamedTuple):
    entries: list[Entry]
    unread: int = 0
    """How many keys of the live lists were not read."""


async def read_entries(
    live: LiveRecords, book: Casebook, selection: Selection, kinds: Collection[str]
) -> dict[str, Found]:
    """For each of these KINDS. The selection says which lists to read, and filters nothing."""
    found = {}
    if "rings" in kinds:
        found["rings"] = Found(await _rings(live, book))
    if "accounts" in kinds:
        found["accounts"] = await _accounts(live, book, selection)
    if "incidents" in kinds or "items" in kinds:
        events, unread = await _items_with_cases(live, book, selection)
        found["incidents"] = Found(_incidents(events), unread)
        found["items"] = Found(_items(book, events), unread)
    return {kind: found[kind] for kind in kinds}


async def _rings(live: LiveRecords, book: Casebook) -> list[Entry]:
    async def labels(cases: list[RingCase], members: int | None) -> dict[str, set[str]]:
        table = await live.table("user", (k for ring in cases for k in ring.members[:members]))
        present = table.records["version"] > 0
        codes = zip(table.keys[present].tolist(), table.records["label"][present], strict=True)
        own = {key: _LABELS[code] for key, code in codes}
        return {ring.id: {own[k] for k in ring.members[:members] if k in own} for ring in cases}

    found = await labels(book.all_rings, MEMBERS_CHECKED_FIRST)
    found |= await labels([r for r in book.all_rings if WAITING not in found[r.id]], None)
    entries = []
    for ring in book.all_rings:
        if own := found[ring.id]:
            outcome = WAITING if WAITING in own else "mixed" if len(own) > 1 else own.pop()
            time = ring.window[1] if ring.window else book.as_of
            entries.append(Entry("ring", ring.id, ring.id, outcome, ring.impact, time, ring=ring))
    return entries


def _incidents(events: dict[int, ItemEvent]) -> list[Entry]:
    return [
        Entry(
            "incident",
            incident.id,
            incident.id,
            incident.outcome or WAITING,
            _impact(event),
            seconds_of(incident.end),
            is_open=incident.state == "open",
            item=event,
            item_key=key,
            incident=incident,
        )
        for key, event in events.items()
        for incident in event.incidents
    ]


def _items(book: Casebook, events: dict[int, ItemEvent]) -> list[Entry]:
    """An attacked item takes no decision itself, so it is listed for as long as it is attacked."""
    cases, entries = {case.key: case for case in book.items}, []
    for key, event in events.items():
        case = cases.get(key)
        attacks = [each for each in event.incidents if each.outcome in (None, "attack")]
        if attacks or (case and case.attacked and (case.rings or not event.incidents)):
            time = seconds_of(attacks[-1].end) if attacks else math.nan
            is_open = any(each.state == "open" for each in attacks)
            listed = "item", key, event.item_id, WAITING, _impact(event), time, is_open
            entries.append(Entry(*listed, item=event, item_case=case))
    return entries


async def _accounts(live: LiveRecords, book: Casebook, selection: Selection) -> Found:
    """The labelled accounts, and the flagged ones that are in no ring.

    Asked for an incident's raters, it gives all that are flagged, for a decision on them together.
    """
    found = await _latest_accounts(live, book, selection, MOST_READ)
    in_attacks = sum(entry.outcome == "attack" for entry in found.entries)
    if selection.outcome == WAITING and found.unread and in_attacks > MOST_READ // 2:
        return await _latest_accounts(live, book, selection, MOST_READ_PAST_ATTACKS)
    return found


async def _latest_accounts(
    live: LiveRecords, book: Casebook, selection: Selection, most: int
) -> Found:
    members = {key for ring in book.all_rings for key in ring.members}
    since: dict[int, float] = {}
    keys, unread = {case.key for case in book.accounts}, 0
    # Rings' members are in the same list, and must not take the room of the others.
    limits = {} if selection.outcome in ("fraud", "honest") else {QUEUE: most + len(members)}
    limits |= {} if selection.outcome in (WAITING, "attack") else {DECIDED: most}
    for name, limit in limits.items():
        listed, length = await live.latest(
            "user", name, limit, selection.wants_oldest, selection.since
        )
        keys.update(listed.keys() - members if name == QUEUE else listed)
        since, unread = listed | since, unread + length - len(listed)
    if named := IncidentId.parse(selection.incident):
        _, raters = await incident_ratings(live, named)
        keys, unread, members = set(raters["user"].tolist()), 0, set()
    table = await live.table("user", keys)
    records = table.records
    is_labelled = records["label"] != NO_LABEL
    is_alone = np.array([key not in members for key in table.keys.tolist()], bool)
    waits = (records["status"] >= SUSPECT) & ~is_labelled & is_alone
    explained = set() if named else await _only_in_attacks(live, table.keys[waits].tolist())
    slots, entries = np.flatnonzero(waits | is_labelled), []
    for slot, impact in zip(slots.tolist(), account_impact(records[slots]).tolist(), strict=True):
        key, record = int(table.keys[slot]), records[slot]
        outcome = "attack" if key in explained else _LABELS[record["label"]]
        time = float(record["label_time"]) if is_labelled[slot] else since.get(key) or math.nan
        entries.append(Entry("account", key, table.ids[slot], outcome, impact, time))
    return Found(entries, unread)


async def _only_in_attacks(live: LiveRecords, users: list[int]) -> set[int]:
    """The accounts that rated nothing but in incidents that a person has called attacks.

    That decision has left nothing of them to review.
    """
    if not (await live.latest("item", DECIDED, 1))[1]:
        return set()
    rated: dict[int, set[int]] = {}
    for key, user in (await live.events("user", users)).items():
        named = {i for r in user.reasons if r.code == INCIDENT for i in r.figures.get("items", ())}
        if len(named) == user.ratings > 0:
            rated[key] = set(map(key_of, named))
    confirmed = set()
    for key, item in (await live.events("item", set[int]().union(*rated.values()))).items():
        outcomes = {incident.outcome for incident in item.incidents}
        if "attack" in outcomes and None not in outcomes:
            confirmed.add(key)
    return {key for key, own in rated.items() if own <= confirmed}


async def _items_with_cases(
    live: LiveRecords, book: Casebook, selection: Selection
) -> tuple[dict[int, ItemEvent], int]:
    listed, length = await live.latest(
        "item", QUEUE, MOST_READ, selection.wants_oldest, selection.since
    )
    also = OPEN_INCIDENTS if selection.outcome == WAITING else DECIDED
    keys = {*listed, *(await live.latest("item", also, MOST_READ))[0]}
    events = await live.events("item", keys.union(case.key for case in book.items))
    return events, length - len(listed)


def _impact(event: ItemEvent) -> float:
    shift = (event.raw_mean or 0.0) - (event.trusted_mean or 0.0)
    return float(item_impact(np.array(shift), np.array(event.ratings)))
