"""What the routes share: the records, the archive, the visitors' rights, and how a page is made."""

import asyncio
import secrets
from collections.abc import Collection, Iterable
from typing import Any

import msgspec
from aiohttp import web
from msgspec.structs import replace

from shillwatch.archive.casebook import Casebook, RingCase
from shillwatch.console.cases.archived import ArchivedCases
from shillwatch.console.cases.decider import Decider
from shillwatch.console.cases.decisions import LONGEST_REASON
from shillwatch.console.cases.lists import ItemIncident, find_incident
from shillwatch.console.cases.live import Account, LiveRecords
from shillwatch.console.cases.outcome import outcome_of
from shillwatch.console.cases.ring_labels import members_checksum
from shillwatch.console.cases.subjects import SubjectKey
from shillwatch.console.views.pages import PageData, render
from shillwatch.console.web.access import Access
from shillwatch.console.web.refusals import RefusedError
from shillwatch.core.events import ItemEvent
from shillwatch.core.incident_ids import DIRECTIONS
from shillwatch.core.labels import WITHDRAWALS, Label
from shillwatch.services import Services
from shillwatch.store.decision_log import DecisionLog

CONSOLE = "/console"
KEY = "{key:[0-9a-f]{16}}"
ANY_ID = r"{id:[\s\S]+}"
"""An id is any text, slashes and line breaks included."""


def address(kind: str, key: int | str) -> str:
    """A case's URL path. It has the key, since browsers would rewrite an id such as `..`."""
    return f"{CONSOLE}/{kind}s/{key if isinstance(key, str) else format(key, '016x')}"


def key_in(request: web.Request) -> int:
    """The key in a path whose route has KEY."""
    return int(request.match_info["key"], 16)


def see_other(location: str) -> web.Response:
    return web.Response(status=303, headers={"Location": location})


def json_answer(value: object, status: int = 200) -> web.Response:
    body = msgspec.json.encode(value)
    return web.Response(body=body, status=status, content_type="application/json")


class Context:
    """One is made per server, and passed to every group of routes."""

    def __init__(self, services: Services) -> None:
        self.services = services
        self.access = Access(services.settings, services.redis)
        self.live = LiveRecords(services)
        self.archived = ArchivedCases(services.archive.folder)
        self.decision_log = DecisionLog(services.redis, services.names.prefix)
        self.decider = Decider(services.settings, self.live, self.archived, self.decision_log)

    async def account(self, key: int) -> Account:
        if (account := await self.live.account(key)) is None:
            raise RefusedError(404, "no such user has been seen")
        return account

    async def item(self, key: int) -> ItemEvent:
        events: dict[int, ItemEvent] = await self.live.events("item", [key])
        if key not in events:
            raise RefusedError(404, "no such item has been seen")
        return events[key]

    async def directed(self, label: Label, incident_id: str, direction: str | None) -> Label:
        """The label, for this camp of an incident, or by default for the one that it shows."""
        if label.label in WITHDRAWALS:
            incident = await find_incident(self.live, incident_id)
            return replace(label, direction=DIRECTIONS[incident.direction] if incident else 0)
        incident = await self.incident(incident_id)
        direction = direction or incident.direction
        if direction not in (DIRECTIONS if incident.contested else [incident.direction]):
            problem = f"the incident has no such camp: its direction is {incident.direction}"
            raise RefusedError(409, f"{problem}. Look at it again")
        return replace(label, direction=DIRECTIONS[direction])

    async def incident(self, incident_id: str) -> ItemIncident:
        if (incident := await find_incident(self.live, incident_id)) is None:
            raise RefusedError(404, "no such incident is known, or a generation has withdrawn it")
        return incident

    async def ring(self, ring_id: str, book: Casebook | None = None) -> RingCase:
        for ring in (book or await self.archived.casebook()).all_rings:
            if ring.id == ring_id:
                return ring
        raise RefusedError(404, "no such ring is among the last generation's cases")

    async def page(
        self,
        request: web.Request,
        template: str,
        *,
        users: Iterable[int] = (),
        items: Iterable[int] = (),
        subjects: Collection[SubjectKey] = (),
        status: int = 200,
        **values: Any,
    ) -> web.Response:
        """Render a page. `users` and `items` are the keys whose current records it shows.

        `subjects` are what can be decided on it.
        """
        decided, outcome = await self.decider.current.of(subjects), None
        asked = request.query.get("decided") if status == 200 else None
        if asked and self.access.may_read(request) and (sent := await self.decision_log.get(asked)):
            outcome = await outcome_of(self.decider.current, sent)
            users = [*users, outcome.subjects[0].user]
            items = [*items, outcome.subjects[0].item]
        has_ring = any(subject.kind == "ring" for subject in subjects)
        rings = (await self.archived.casebook()).all_rings if has_ring else []
        page_data = PageData(
            self.services.settings.scale,
            address,
            await self.live.events("user", users),
            await self.live.events("item", items),
        )
        # A long page takes a third of a second, for which the worker's stream must not wait.
        text = await asyncio.to_thread(
            render,
            f"console/{template}.html",
            page_data,
            request=request,
            visitor=self.access.visitor(request),
            has_tokens=bool(self.access.tokens.principals),
            why_read_only=self.access.why_read_only(),
            SubjectKey=SubjectKey,
            decided=decided,
            outcome=outcome,
            checksums={
                ring.id: members_checksum(ring.members)
                for ring in rings
                if SubjectKey.ring(ring.id) in decided
            },
            form_id=secrets.token_hex(8),
            longest_reason=LONGEST_REASON,
            **values,
        )
        body = text.encode(errors="replace")
        return web.Response(body=body, status=status, content_type="text/html", charset="utf-8")
