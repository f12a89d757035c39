"""Finds news by comparing the committed state with what has been announced.

So news takes no part in a step or a commit, and a crash can lose none: the next leader compares
again.
"""

import asyncio
import math
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Literal

import msgspec

from shillwatch.archive.casebook import RingCase
from shillwatch.console.cases.archived import ArchivedCases
from shillwatch.console.cases.live import LiveRecords, in_strides
from shillwatch.core.events import ItemEvent, seconds_of
from shillwatch.core.incident_ids import IncidentId
from shillwatch.engine.agent import QUEUE
from shillwatch.news.history import INCIDENT_AGE, MEMORY, RING_AGE
from shillwatch.news.posts import IncidentNews, Notice
from shillwatch.news.wording import NAMED_ITEMS, Wording
from shillwatch.services import Services
from shillwatch.store.news import Announcement
from shillwatch_models.core.durations import DAY

ITEMS_AT_ONCE = 100
"""Items are read in such parts, so that a storm never holds the event loop for long."""


class Watch:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._news = services.news
        self._live = LiveRecords(services)
        self._archived = ArchivedCases(services.archive.folder)
        self._wording = Wording(services.settings)
        self._listed: dict[int, float] = {}
        self._rotation: deque[int] = deque()
        self._generation = 0
        self._pruned = 0.0

    async def begin(self) -> None:
        """Call this before consuming. What a rebuild or an earlier release has found is no news."""
        services, epoch, now = self._services, self._services.deployment.epoch, time.time()
        if (await self._news.read()).epoch == epoch:
            return
        ids = [ring.id for ring in (await self._archived.casebook()).rings]
        attacked = await self._live.events("item", await self._recently_attacked(now))
        ids += [incident.id for item in attacked.values() for incident in item.incidents]
        headers = [(await store.read()).header for store in services.stores("item")]
        is_upgrade = any(header and header.needs_refill for header in headers)
        await self._news.begin(epoch, ids, now, is_upgrade)

    async def look_at_incidents(self) -> None:
        now, upgraded = time.time(), (await self._news.read()).upgraded
        listed = await self._recently_attacked(now)
        announced: defaultdict[int, dict[str, str]] = defaultdict(dict)
        for incident_id, item_id in (await self._news.open_incidents()).items():
            if parsed := IncidentId.parse(incident_id):
                announced[parsed.item][incident_id] = item_id
        # A new incident moves its item in the list. Other changes may not, so all take turns.
        due = {key for key, end in listed.items() if self._listed.get(key) != end}
        self._rotation = self._rotation or deque({*listed, *announced})
        due.update(self._rotation.pop() for _ in range(min(len(self._rotation), ITEMS_AT_ONCE)))

        for keys in in_strides(list(due), ITEMS_AT_ONCE):
            items: dict[int, ItemEvent] = await self._live.events("item", keys)
            imported = await self._news.imported(keys)
            fresh = [
                (key, incident)
                for key, item in items.items()
                for incident in item.incidents
                if seconds_of(incident.end) > max(now - INCIDENT_AGE, upgraded, imported[key])
            ]
            known = await self._news.known([incident.id for _, incident in fresh])
            found = []
            for key, incident in fresh:
                if incident.id not in known:
                    notice = self._wording.opened(items[key], incident)
                    found.append(self._announcement("opened", incident.id, notice))
                    announced[key][incident.id] = items[key].item_id
            for key in keys:
                for news in _ended(announced[key], items.get(key)):
                    closed = self._wording.closed(news)
                    found.append(self._announcement("closed", news.incident_id, closed))
            await self._news.announce(found, now)
        self._listed = listed
        if now - self._pruned > DAY:
            await self._news.forget(now - MEMORY)
            self._pruned = now

    async def look_at_rings(self) -> None:
        if (generation := (await self._services.batch.read()).generation) == self._generation:
            return
        now, upgraded = time.time(), (await self._news.read()).upgraded
        rings = (await self._archived.casebook()).rings
        known = await self._news.known([ring.id for ring in rings])
        # Seeing a known one again keeps it known.
        found = [Announcement("ring", ring_id, "", b"") for ring_id in known]
        for ring in rings:
            if ring.id not in known and await self._is_fresh(ring, max(now - RING_AGE, upgraded)):
                keys = [target.key for target in ring.targets[:NAMED_ITEMS]]
                items: dict[int, ItemEvent] = await self._live.events("item", keys)
                notice = self._wording.ring(ring, [items[k].item_id for k in keys if k in items])
                found.append(self._announcement("ring", ring.id, notice))
        await self._news.announce(found, now)
        self._generation = generation

    async def _recently_attacked(self, now: float) -> dict[int, float]:
        stores = self._services.stores("item")
        parts = await asyncio.gather(*(s.since(QUEUE, now - INCIDENT_AGE) for s in stores))
        return {key: end for part in parts for key, end in part.items()}

    async def _is_fresh(self, ring: RingCase, since: float) -> bool:
        end = ring.window[1] if ring.window else -math.inf
        if end <= since:
            return False
        imported = await self._news.imported([target.key for target in ring.targets])
        return end > max(imported.values(), default=0.0)

    def _announcement(
        self, kind: Literal["opened", "closed", "ring"], subject: str, notice: Notice
    ) -> Announcement:
        item_id = notice.data.item_id if isinstance(notice.data, IncidentNews) else ""
        body = msgspec.json.encode(notice) if self._services.settings.posts_news else b""
        return Announcement(kind, subject, item_id, body)


def _ended(announced: dict[str, str], item: ItemEvent | None) -> Iterator[IncidentNews]:
    incidents = {incident.id: incident for incident in item.incidents} if item else {}
    means = (item.raw_mean, item.trusted_mean) if item else (None, None)
    for incident_id, item_id in announced.items():
        incident = incidents.get(incident_id)
        if incident is None or incident.state != "open":
            yield IncidentNews(incident_id, item_id, incident, *means)
