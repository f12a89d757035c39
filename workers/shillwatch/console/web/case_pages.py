"""The console's page for each ring, item and account."""

from collections import Counter
from typing import Any

import msgspec
import numpy as np
from aiohttp import web

from shillwatch.console.cases.explanation import explain
from shillwatch.console.cases.item_timeline import item_timeline
from shillwatch.console.cases.rating_lists import item_ratings
from shillwatch.console.cases.subjects import SubjectKey
from shillwatch.console.web.context import CONSOLE, KEY, Context, key_in
from shillwatch.console.web.paging import Paging
from shillwatch.console.web.rating_pages import rating_list
from shillwatch.engine.item.reads import bands_in
from shillwatch.engine.user.notes import POINT
from shillwatch_models.live.rating_verdict import KEEP
from shillwatch_models.live.verdict import FRAUD, HONEST

MEMBERS_PER_PAGE = 100
MOST_RATINGS = 200_000
"""An item's page reads no more, since the worker's stream waits meanwhile."""
LISTED = 100
"""The most linked accounts, further targets or sellers that a page names."""


class CasePages:
    def __init__(self, context: Context) -> None:
        self._context = context

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get(f"{CONSOLE}/items/{KEY}", self._item),
            web.get(f"{CONSOLE}/accounts/{KEY}", self._account),
            web.get(CONSOLE + "/rings/{id}", self._ring),
        ]

    async def _item(self, request: web.Request) -> web.Response:
        context, key = self._context, key_in(request)
        event, book = await context.item(key), await context.archived.casebook()
        case = next((case for case in book.items if case.key == key), None)
        rows = await item_ratings(context.live, key) if event.ratings <= MOST_RATINGS else None
        bars = item_timeline(book, case, event, rows)
        values: dict[str, Any] = {"ratings": None}
        if rows is not None:
            verdict = "doubted" if np.any(rows["verdict"] != KEEP) else "all"
            values = (await rating_list(context, request, rows, verdict)).page_values
        values["bands"] = bands_in(await context.live.table("item", [key]))
        return await context.page(request, "item", event=event, case=case, bars=bars, **values)

    async def _account(self, request: web.Request) -> web.Response:
        context = self._context
        account = await context.account(key_in(request))
        book = await context.archived.casebook()
        case, points = account.case_in(book), account.notes.points
        linked = await context.live.linked_to(account, book)
        if case and points:
            latest = np.frombuffer(points, POINT)["time"][-1]
            points = points if latest > np.frombuffer(case.points, POINT)["time"][-1] else b""
        return await context.page(
            request,
            "account",
            users=list(linked)[:LISTED],
            items=[rated.key for rated in case.farthest] if case else [],
            explanation=await explain(
                context.live, context.archived, context.services.settings.scale, account
            ),
            subjects=[SubjectKey.account(account.key)],
            case=case,
            live_points=points,
            linked=linked,
            rows=LISTED,
        )

    async def _ring(self, request: web.Request) -> web.Response:
        context = self._context
        case = await context.ring(request.match_info["id"])
        table = await context.live.table("user", case.members)
        labels = Counter(table.records["label"].tolist())
        present = msgspec.structs.replace(case)
        present.remove(set(table.keys[table.records["version"] == 0].tolist()))
        paging = Paging.of(request, len(present.members), MEMBERS_PER_PAGE)
        return await context.page(
            request,
            "ring",
            users=present.members[paging.rows],
            items=[target.key for target in case.targets + case.other_targets[:LISTED]],
            case=present,
            sellers=(await context.archived.casebook()).sellers,
            subjects=[SubjectKey.ring(case.id)],
            confirmed=labels[FRAUD],
            cleared=labels[HONEST],
            paging=paging,
            rows=LISTED,
        )
