"""Paged lists of ratings: an item's, an incident's, an account's, and all that people decided."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from aiohttp import web

from shillwatch.console.cases import rating_lists
from shillwatch.console.cases.rating_lists import ShownRating
from shillwatch.console.cases.subjects import SubjectKey
from shillwatch.console.web.context import CONSOLE, KEY, Context, address, key_in
from shillwatch.console.web.paging import Paging
from shillwatch.engine.agent import DECIDED
from shillwatch_models.core.arrays import Mask, Records
from shillwatch_models.live.rating_verdict import KEEP, VERDICTS

LATEST_DECIDED = 500
"""How many of the items with the latest decisions are searched for decided ratings."""


@dataclass(frozen=True)
class RatingList:
    """The page of a list that a request asks for."""

    shown: list[ShownRating]
    paging: Paging
    chosen: dict[str, str]
    counts: dict[str, dict[str, int]]
    """By filter and choice, how many ratings it gives together with the other filter's choice."""

    @property
    def page_values(self) -> dict[str, Any]:
        return {"ratings": self, "users": [rating.user for rating in self.shown]}


async def rating_list(
    context: Context, request: web.Request, rows: Records, verdict: str = "all"
) -> RatingList:
    """`verdict` is the choice for a request that makes none."""
    every, is_decided = np.ones(len(rows), bool), rows["decided_at"] > 0
    filters: dict[str, dict[str, Mask]] = {
        "verdict": {"all": every, "doubted": rows["verdict"] != KEEP}
        | {name: rows["verdict"] == code for code, name in enumerate(VERDICTS)},
        "by": {"either": every, "machine": ~is_decided, "person": is_decided},
    }
    chosen = {"verdict": verdict, "by": "either"}
    chosen |= {name: v for name in filters if (v := request.query.get(name, "")) in filters[name]}
    of_verdict, of_judge = (filters[name][chosen[name]] for name in filters)
    counts = {
        name: {choice: int(np.count_nonzero(own & other)) for choice, own in filters[name].items()}
        for name, other in (("verdict", of_judge), ("by", of_verdict))
    }
    matching = np.flatnonzero(of_verdict & of_judge)
    paging = Paging.to_decide(request, len(matching))
    archived = context.archived if context.services.settings.keep_text else None
    shown = await rating_lists.describe_ratings(context.live, archived, rows[matching[paging.rows]])
    return RatingList(shown, paging, chosen, counts)


def rating_routes(context: Context) -> list[web.RouteDef]:
    live = context.live

    async def page(request: web.Request, rows: Records, **values: Any) -> web.Response:
        ratings = await rating_list(context, request, rows)
        subjects = [SubjectKey.rating(rating.user, rating.item) for rating in ratings.shown]
        return await context.page(
            request, "ratings", subjects=subjects, **ratings.page_values, **values
        )

    async def of_item(request: web.Request) -> web.Response:
        key = key_in(request)
        item, rows = await context.item(key), await rating_lists.item_ratings(live, key)
        return await page(request, rows, of="item", id=item.item_id, case=address("item", key))

    async def of_account(request: web.Request) -> web.Response:
        account = await context.account(key_in(request))
        rows, own = await rating_lists.account_ratings(live, account.key), account.event.user_id
        return await page(request, rows, of="account", id=own, case=address("account", account.key))

    async def of_incident(request: web.Request) -> web.Response:
        incident = await context.incident(request.match_info["id"])
        _, rows = await rating_lists.incident_ratings(live, incident.named)
        case = address("incident", incident.id)
        return await page(request, rows, of="incident", id=incident.item_id, case=case)

    async def decided(request: web.Request) -> web.Response:
        items, length = await live.latest("item", DECIDED, LATEST_DECIDED)
        rows = await rating_lists.decided_ratings(live, items)
        return await page(request, rows, of="", read=len(items), length=length)

    return [
        web.get(f"{CONSOLE}/ratings", decided),
        web.get(f"{CONSOLE}/items/{KEY}/ratings", of_item),
        web.get(f"{CONSOLE}/accounts/{KEY}/ratings", of_account),
        web.get(CONSOLE + "/incidents/{id}/ratings", of_incident),
    ]
