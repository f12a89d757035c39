"""What aiokafka's SASL lacks: it never logs in again, and takes a refused token for a success.

A broker with connections.max.reauth.ms cuts a connection whose session has run out (KIP-368).
This replaces aiokafka's connection class, which is one reason why its version is pinned.
"""

import asyncio
import math
import time
from collections.abc import Awaitable, Callable
from typing import Any

import aiokafka.conn
from aiokafka.abc import AbstractTokenProvider
from aiokafka.errors import KafkaConnectionError, KafkaError, SaslAuthenticationFailed
from aiokafka.protocol.admin import SaslAuthenticateRequest, SaslHandShakeRequest

from shillwatch.core.errors import ShillwatchError

RENEW_AFTER = 0.7
"""The share of a session after which to log in again. The rest is for requests that queue behind a
long poll."""
SHORTEST_SESSION = 1.1
"""Seconds. A broker refuses a second login within one second."""


class TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, source: Callable[[], str], extensions: dict[str, str]) -> None:
        self._source = source
        self._extensions = extensions

    async def token(self) -> str:
        try:
            return await asyncio.to_thread(self._source)
        except ShillwatchError as error:
            # aiokafka tries again after this one. Any other ends its background tasks.
            raise KafkaConnectionError(str(error)) from None

    def extensions(self) -> dict[str, str]:
        return self._extensions


class _Connection(aiokafka.conn.AIOKafkaConnection):  # type: ignore[misc]
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._renew_at = math.inf
        self._renewal: asyncio.Task[None] | None = None
        self._session = math.inf

    def send(self, request: Any, expect_response: bool = True) -> Awaitable[Any]:
        if isinstance(request, SaslAuthenticateRequest):
            return self._authenticate(request)
        if time.monotonic() >= self._renew_at and not isinstance(request, SaslHandShakeRequest):
            return self._send_after_renewal(request, expect_response)
        response: Awaitable[Any] = super().send(request, expect_response)
        return response

    async def _do_sasl_handshake(self) -> None:
        await super()._do_sasl_handshake()
        self._renew_at = time.monotonic() + max(RENEW_AFTER * self._session, SHORTEST_SESSION)

    async def _authenticate(self, request: Any) -> Any:
        response = await super().send(request)
        if self._sasl_mechanism == "OAUTHBEARER" and response.sasl_auth_bytes:
            raise SaslAuthenticationFailed("the broker refuses the OAuth token")
        self._session = getattr(response, "session_lifetime_ms", 0) / 1000 or math.inf
        return response

    async def _send_after_renewal(self, request: Any, expect_response: bool) -> Any:
        if not self._renewal or self._renewal.done():
            self._renewal = asyncio.create_task(self._renew())
        # One caller's timeout must not leave the login half done for the others.
        await asyncio.shield(self._renewal)
        return await super().send(request, expect_response)

    async def _renew(self) -> None:
        try:
            if time.monotonic() >= self._renew_at:
                await self._do_sasl_handshake()
        except (KafkaError, OSError) as error:
            # The waiting requests fail as on any lost connection, and a new one tells the cause.
            self.close(aiokafka.conn.CloseReason.CONNECTION_BROKEN, error)


def renew_sessions() -> None:
    """Make every aiokafka client of this process, Faust's included, log in again in time."""
    aiokafka.conn.AIOKafkaConnection = _Connection
