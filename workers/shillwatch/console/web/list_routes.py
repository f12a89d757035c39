"""The lists under /v1, and their entries."""

from collections.abc import Sequence
from typing import NamedTuple

from aiohttp import web

from shillwatch.console.cases import lists, rings
from shillwatch.console.cases.lists import Cursor
from shillwatch.console.cases.live import key_of
from shillwatch.console.cases.ratings import rating_page
from shillwatch.console.cases.sellers import find_seller
from shillwatch.console.web.context import ANY_ID, Context, json_answer
from shillwatch.console.web.refusals import RefusedError
from shillwatch.core.events import FLAGGED
from shillwatch.core.values import show
from shillwatch_models.live.rating_verdict import VERDICTS

DEFAULT_LIMIT, MAX_LIMIT = 100, 1000
"""Entries on a page. The worker's stream waits while one is made."""
STATES = ("open", "closed", "settled")


def list_routes(context: Context) -> list[web.RouteDef]:
    """Add them before the route for one item, which would take the list of its ratings too."""
    live = context.live

    async def users(request: web.Request) -> web.Response:
        return json_answer(await lists.flagged_users(live, *_query(request, "status", FLAGGED)))

    async def incidents(request: web.Request) -> web.Response:
        return json_answer(await lists.incidents(live, *_query(request, "state", STATES)))

    async def incident(request: web.Request) -> web.Response:
        return json_answer(await context.incident(request.match_info["id"]))

    async def all_rings(request: web.Request) -> web.Response:
        _, after, limit = _query(request)
        return json_answer(rings.ring_page(await context.archived.casebook(), after, limit))

    async def ring(request: web.Request) -> web.Response:
        _, after, limit = _query(request)
        book = await context.archived.casebook()
        case = await context.ring(request.match_info["id"], book)
        return json_answer(await rings.ring_in_full(live, book, case, after, limit))

    async def item_ratings(request: web.Request) -> web.Response:
        item_id = request.match_info["id"]
        # The released route takes any id, also one that ends as this route does.
        other = key_of(f"{item_id}/ratings")
        if not request.query and (events := await live.events("item", [other])):
            return json_answer(events[other])
        query, key = _query(request, "verdict", VERDICTS), key_of(item_id)
        await context.item(key)
        return json_answer(await rating_page(live, key, item_id, *query))

    async def seller(request: web.Request) -> web.Response:
        book = await context.archived.casebook()
        if not (found := await find_seller(live, book, request.match_info["id"], live.scale)):
            raise RefusedError(404, "no such seller has a rating in the last generation")
        return json_answer(found)

    return [
        web.get(f"/v1/sellers/{ANY_ID}", seller),
        web.get(f"/v1/items/{ANY_ID}/ratings", item_ratings),
        web.get("/v1/users", users),
        web.get("/v1/incidents", incidents),
        web.get(f"/v1/incidents/{ANY_ID}", incident),
        web.get("/v1/rings", all_rings),
        web.get(f"/v1/rings/{ANY_ID}", ring),
    ]


class _Query(NamedTuple):
    chosen: Sequence[str]
    after: Cursor | None
    limit: int


def _query(request: web.Request, name: str = "", values: Sequence[str] = ()) -> _Query:
    """`name` is the list's filter. It takes some of `values`, and by default all of them."""
    query, known = request.query, [*filter(None, [name]), "cursor", "limit"]
    for given in query:
        if given not in known:
            raise RefusedError(400, f"this list takes {', '.join(known)}, and no {show(given)}")
    chosen = [value for text in query.getall(name, ()) if text for value in text.split(",")]
    for value in chosen:
        if value not in values:
            raise RefusedError(400, f"{name} {show(value)} is not one of {', '.join(values)}")
    after = Cursor.parse(query.get("cursor", ""))
    if query.get("cursor") and not after:
        raise RefusedError(400, f"cursor {show(query['cursor'])} is no page's next_cursor")
    limit = query.get("limit") or str(DEFAULT_LIMIT)
    if not (limit.isdecimal() and len(limit) < 10 and 1 <= int(limit) <= MAX_LIMIT):
        raise RefusedError(400, f"limit {show(limit)} is not a number from 1 to {MAX_LIMIT}")
    return _Query(chosen or values, after, int(limit))
