"""The console's page for each ring, item and account, and the decisions taken there."""

import zlib
from collections import Counter
from collections.abc import Awaitable, Callable
from typing import Any

import msgspec
import numpy as np
from aiohttp import web

from shillwatch.cases.casebook import RingCase
from shillwatch.cases.decisions import LONGEST_REASON, Decision, decide
from shillwatch.cases.explanation import explain
from shillwatch.engine.user_notes import POINT
from shillwatch.errors import ShillwatchError
from shillwatch.events import FLAGGED, seconds_of
from shillwatch.web.desk import CONSOLE, Desk, see_other
from shillwatch.web.forms import form_of
from shillwatch.web.paging import Paging
from shillwatch.web.refusals import RefusedError
from shillwatch.web.tokens import same
from shillwatch_models.verdict import FRAUD, HONEST

MEMBERS = 100
KEY = "{key:[0-9a-f]{16}}"


class CasePages:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get(f"{CONSOLE}/items/{KEY}", self._item),
            web.get(f"{CONSOLE}/accounts/{KEY}", self._account),
            web.post(f"{CONSOLE}/accounts/{KEY}", self._decide_account),
            web.get(CONSOLE + "/rings/{id}", self._ring),
            web.post(CONSOLE + "/rings/{id}", self._decide_ring),
        ]

    async def _item(self, request: web.Request) -> web.Response:
        desk, key = self._desk, _key(request)
        if not (event := (await desk.live.events("item", [key])).get(key)):
            raise RefusedError(404, "no such item has been seen")
        book = await desk.filed.casebook()
        case = next((case for case in book.items if case.key == key), None)
        recent = await desk.live.recent_raters(key)
        users = await desk.live.events("user", (rater.key for rater in recent))
        lately = [r for r in recent if r.key in users and users[r.key].status in FLAGGED]
        flagged = {rater.key: rater for rater in [*(case.flagged if case else []), *lately]}
        outdated = not case or any(
            i.state == "open" or seconds_of(i.end) > case.bars.end for i in event.incidents
        )
        return await desk.page(
            request,
            "item",
            users=flagged,
            event=event,
            case=case,
            recent=recent if outdated else [],
            lately=lately,
            flagged=list(flagged.values()),
        )

    async def _account(self, request: web.Request, **failure: Any) -> web.Response:
        desk = self._desk
        account = await desk.account(_key(request))
        case, points = account.case_in(await desk.filed.casebook()), account.notes.points
        if case and points:
            latest = np.frombuffer(points, POINT)["time"][-1]
            points = points if latest > np.frombuffer(case.points, POINT)["time"][-1] else b""
        return await desk.page(
            request,
            "account",
            items=[rated.key for rated in case.farthest] if case else [],
            explanation=await explain(desk.live, desk.filed, desk.services.settings.scale, account),
            case=case,
            live_points=points,
            longest_reason=LONGEST_REASON,
            **failure,
        )

    async def _ring(self, request: web.Request, **failure: Any) -> web.Response:
        desk = self._desk
        case = await desk.ring(request.match_info["id"])
        table = await desk.live.table("user", case.members)
        labels = Counter(table.records["label"].tolist())
        present = msgspec.structs.replace(case)
        present.remove(set(table.keys[table.records["version"] == 0].tolist()))
        paging = Paging.of(request, len(present.members), MEMBERS)
        return await desk.page(
            request,
            "ring",
            users=present.members[paging.rows],
            items=[target.key for target in case.targets],
            case=present,
            seen=_fingerprint(case),
            confirmed=labels[FRAUD],
            cleared=labels[HONEST],
            paging=paging,
            longest_reason=LONGEST_REASON,
            **failure,
        )

    async def _decide_account(self, request: web.Request) -> web.Response:
        reviewer, form = await self._submission(request)
        account = await self._desk.account(_key(request))
        subject = {"user_id": account.event.user_id}
        return await self._decide(request, self._account, reviewer, form, subject, [account.key])

    async def _decide_ring(self, request: web.Request) -> web.Response:
        reviewer, form = await self._submission(request)
        case = await self._desk.ring(request.match_info["id"])
        if form.get("seen") != _fingerprint(case):
            fault = "the ring's members have changed since you opened it, so look again"
            return await self._ring(request, status=409, fault=fault, form=form)
        subject = {"ring_id": case.id, "overrule": "overrule" in form}
        return await self._decide(request, self._ring, reviewer, form, subject, case.members)

    async def _submission(self, request: web.Request) -> tuple[str, dict[str, str]]:
        access = self._desk.access
        reviewer, form = access.require_reviewer(request), await form_of(request)
        if not same(access.visitor(request).form_key, form.get("form_key", "")):
            raise RefusedError(403, "that form is not from this session: load its page again")
        return reviewer, form

    async def _decide(
        self,
        request: web.Request,
        page: Callable[..., Awaitable[web.Response]],
        reviewer: str,
        form: dict[str, str],
        subject: dict[str, Any],
        keys: list[int],
    ) -> web.Response:
        """If it fails, the page comes back with what was typed."""
        fields = {name: form.get(name, "") for name in ("label", "reason", "expires")}
        try:
            decision = msgspec.convert(fields | subject, Decision)
            outcome = await decide(self._desk.services, decision, reviewer, keys)
        except msgspec.ValidationError as error:
            return await page(request, status=400, fault=str(error), form=form)
        except ShillwatchError as error:
            return await page(request, status=503, fault=str(error), form=form)
        word = "applied" if outcome.applied else "sent"
        return see_other(f"{request.path}?{word}={outcome.labelled}")


def _key(request: web.Request) -> int:
    return int(request.match_info["key"], 16)


def _fingerprint(ring: RingCase) -> str:
    return f"{zlib.crc32(np.sort(np.array(ring.members, np.uint64)).tobytes()):08x}"
