"""What the routes share: the records, the archive, the visitors' rights, and how a page is made."""

from collections.abc import Iterable
from typing import Any

from aiohttp import web

from shillwatch.cases.casebook import RingCase
from shillwatch.cases.filed import Filed
from shillwatch.cases.live import Account, LiveRecords
from shillwatch.services import Services
from shillwatch.views.pages import Scene, render
from shillwatch.web.access import Access
from shillwatch.web.refusals import RefusedError

CONSOLE = "/console"


def address(kind: str, key: int | str) -> str:
    """By key, since an id such as `..` cannot be part of a path that a browser will send."""
    return f"{CONSOLE}/{kind}s/{key if isinstance(key, str) else format(key, '016x')}"


def see_other(location: str) -> web.Response:
    return web.Response(status=303, headers={"Location": location})


class Desk:
    def __init__(self, services: Services) -> None:
        self.services = services
        self.access = Access(services.settings)
        self.live = LiveRecords(services)
        self.filed = Filed(services.archive.folder)

    async def account(self, key: int) -> Account:
        if (account := await self.live.account(key)) is None:
            raise RefusedError(404, "no such user has been seen")
        return account

    async def ring(self, ring_id: str) -> RingCase:
        for ring in (await self.filed.casebook()).rings:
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
        status: int = 200,
        **values: Any,
    ) -> web.Response:
        """`users` and `items` are the keys that the page names."""
        scene = Scene(
            self.services.settings.scale,
            address,
            await self.live.events("user", users),
            await self.live.events("item", items),
        )
        text = render(
            f"console/{template}.html",
            scene,
            request=request,
            visitor=self.access.visitor(request),
            has_tokens=bool(self.access.tokens.holders),
            nobody_decides=self.access.why_nobody_decides(),
            **values,
        )
        body = text.encode(errors="replace")
        return web.Response(body=body, status=status, content_type="text/html", charset="utf-8")
