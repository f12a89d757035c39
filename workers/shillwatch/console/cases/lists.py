"""All flagged accounts and all incidents, a page at a time.

They are in an order that nothing changes. So an entry that exists throughout a walk comes exactly
once, whichever workers answer.
"""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import msgspec

from shillwatch.console.cases.live import LiveRecords
from shillwatch.core.events import Incident, ItemEvent, UserEvent, seconds_of
from shillwatch.core.incident_ids import IncidentId
from shillwatch.engine.agent import DECIDED, OPEN_INCIDENTS, QUEUE

MOST_SEARCHED = 20_000
"""Records read for one page. A filter that matches few then gives a short page, and not a hang."""

Entry = TypeVar("Entry")


class Cursor(NamedTuple):
    """The last entry that was passed: its record's key, and its own id if a record has several."""

    key: int
    within: str = ""

    @classmethod
    def parse(cls, text: str) -> Self | None:
        found = re.fullmatch("([0-9a-f]{16})(.*)", text)
        if found and (not found[2] or IncidentId.parse(found[2])):
            return cls(int(found[1], 16), found[2])
        return None

    def __str__(self) -> str:
        return f"{self.key:016x}{self.within}"


class Page(msgspec.Struct, frozen=True, kw_only=True):
    next_cursor: str | None
    """Give it as `cursor` for the next page. Only null ends the list, and a short page does not."""


class UserPage(Page, frozen=True):
    users: list[UserEvent]


class ItemIncident(Incident, frozen=True, kw_only=True):
    """An incident as its item's event has it."""

    item_id: str

    @property
    def named(self) -> IncidentId:
        parsed = IncidentId.parse(self.id)
        assert parsed
        return parsed


class IncidentPage(Page, frozen=True):
    incidents: list[ItemIncident]


async def flagged_users(
    live: LiveRecords, statuses: Collection[str], after: Cursor | None, limit: int
) -> UserPage:
    def entries(event: UserEvent) -> list[tuple[str, UserEvent]]:
        return [("", event)] if event.status in statuses else []

    # An account that a person labelled has left the queue.
    users, cursor = await _page(live, "user", (QUEUE, DECIDED), entries, after, limit)
    return UserPage(users, next_cursor=cursor)


async def incidents(
    live: LiveRecords, states: Collection[str], after: Cursor | None, limit: int
) -> IncidentPage:
    def entries(event: ItemEvent) -> list[tuple[str, ItemIncident]]:
        chosen = {each.id: each for each in event.incidents if each.state in states}
        return [(name, _of_item(event, chosen[name])) for name in sorted(chosen)]

    listed = OPEN_INCIDENTS if set(states) == {"open"} else QUEUE
    found, cursor = await _page(live, "item", (listed,), entries, after, limit)
    return IncidentPage(found, next_cursor=cursor)


async def find_incident(live: LiveRecords, text: str) -> ItemIncident | None:
    """As `incident_in`, for an id as someone gave it."""
    named = IncidentId.parse(text)
    if not named or not (event := (await live.events("item", [named.item])).get(named.item)):
        return None
    return incident_in(event, named)


def incident_in(event: ItemEvent, named: IncidentId) -> ItemIncident | None:
    """The incident with this id, or else the older one that it has since become part of."""
    found = [each for each in event.incidents if each.id == str(named)] or [
        each for each in event.incidents if is_named(each, named)
    ]
    return _of_item(event, found[0]) if found else None


def is_named(incident: Incident, named: IncidentId) -> bool:
    """Whether an id of its item names an incident. A contested one has both directions."""
    if str(named) == incident.id:
        return True
    direction = named.direction if incident.contested else incident.direction == "up"
    return named.overlaps(direction, seconds_of(incident.start), seconds_of(incident.end))


def _of_item(event: ItemEvent, incident: Incident) -> ItemIncident:
    return ItemIncident(**msgspec.structs.asdict(incident), item_id=event.item_id)


async def _page(
    live: LiveRecords,
    agent: str,
    lists: Sequence[str],
    entries_of: Callable[[Any], Iterable[tuple[str, Entry]]],
    after: Cursor | None,
    limit: int,
) -> tuple[list[Entry], str | None]:
    """`entries_of` gives an event's entries as pairs of an id and an entry, sorted by id."""
    page: list[Entry] = []
    last, searched = after, 0
    async for keys in live.walk(agent, lists, after and after.key):
        events = await live.events(agent, keys)
        for key in filter(events.__contains__, keys):
            for within, entry in entries_of(events[key]):
                if after and key == after.key and not (after.within and within > after.within):
                    continue
                if len(page) == limit:
                    return page, str(last)
                page.append(entry)
                last = Cursor(key, within)
        if (searched := searched + len(keys)) >= MOST_SEARCHED:
            return page, str(Cursor(keys[-1]))
    return page, None
