"""The HTTP server. It is not Faust's, so that probes are answered before Faust has started."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Protocol

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from shillwatch.config import variable
from shillwatch.errors import ShillwatchError
from shillwatch.metrics import Metrics
from shillwatch.services import Services
from shillwatch.web.access import guard
from shillwatch.web.records import record_routes


class Health(Protocol):
    @property
    def ready(self) -> bool: ...
    def stalled(self) -> list[str]: ...
    async def refresh_gauges(self) -> None: ...


@asynccontextmanager
async def serving(services: Services, health: Health, metrics: Metrics) -> AsyncIterator[None]:
    async def healthz(_: web.Request) -> web.Response:
        if stalled := health.stalled():
            return web.json_response({"status": "stalled", "partitions": stalled}, status=503)
        return web.json_response({"status": "ok"})

    async def readyz(_: web.Request) -> web.Response:
        if not health.ready:
            return web.json_response({"status": "joining"}, status=503)
        return web.json_response({"status": "ready"})

    async def scrape(_: web.Request) -> web.Response:
        await health.refresh_gauges()
        headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
        return web.Response(body=metrics.render(), headers=headers)

    address = services.settings.http
    app = web.Application(middlewares=[guard(services.settings)])
    app.add_routes(
        [web.get("/healthz", healthz), web.get("/readyz", readyz), web.get("/metrics", scrape)]
    )
    app.add_routes(record_routes(services))
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, address.host, address.port).start()
        except OSError as error:
            raise ShillwatchError(
                f"cannot listen on {address}: {error.strerror}. Set {variable('http')} to a free "
                "address."
            ) from None
        yield
    finally:
        await runner.cleanup()
