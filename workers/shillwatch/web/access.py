"""Who may read verdicts."""

import hmac
import ipaddress

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from shillwatch.config import Settings, variable


def guard(settings: Settings) -> Middleware:
    tokens = [token.get_secret_value().encode() for token in settings.reader_tokens]
    on_loopback = _is_loopback(settings.http.host)

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        # The Host header matters too: a web page can point a name of its own at this address.
        if not request.path.startswith("/v1") or (on_loopback and _is_loopback(_host(request))):
            return await handler(request)
        if not tokens:
            return refusal(
                403, f"/v1 is closed off loopback until {variable('reader_tokens')} is set"
            )
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        offered = given.strip().encode(errors="replace")
        if scheme.lower() == "bearer" and any(hmac.compare_digest(offered, t) for t in tokens):
            return await handler(request)
        response = refusal(401, "send a token as Authorization: Bearer TOKEN")
        response.headers["WWW-Authenticate"] = "Bearer"
        return response

    return check


def refusal(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status)


def _host(request: web.Request) -> str:
    try:
        return request.url.host or ""
    except ValueError:
        return ""


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
