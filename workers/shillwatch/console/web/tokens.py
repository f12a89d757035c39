"""Whom a token or a session cookie stands for.

A session is stored nowhere: its cookie is an expiry, signed with the token that opened it. So any
worker can check it, and taking a token out of the settings ends its sessions.
"""

import hmac
import time
from dataclasses import dataclass, field

from shillwatch.config import Settings

SESSION_SECONDS = 12 * 3600
"""A sign-in lasts a working day. Only replacing the token ends one sooner, so it is no longer."""


@dataclass(frozen=True)
class Principal:
    """Whoever has one of the configured tokens: a reader, or a named reviewer."""

    reviewer: str | None
    """The reviewer's name, or None for a reader."""
    token: bytes = field(repr=False)

    def sign(self, text: str) -> str:
        return hmac.new(self.token, _bytes(text), "sha256").hexdigest()

    def new_session(self) -> str:
        expiry = int(time.time()) + SESSION_SECONDS
        return f"{expiry}.{self.sign(f'session {expiry}')}"


class Tokens:
    def __init__(self, settings: Settings) -> None:
        named = (entry.get_secret_value().partition(":") for entry in settings.reviewer_tokens)
        self.principals = [Principal(name, token.encode()) for name, _, token in named]
        self.principals += [
            Principal(None, t.get_secret_value().encode()) for t in settings.reader_tokens
        ]

    def by_token(self, offered: str) -> Principal | None:
        """Whose token this is. A reviewer may also give their whole NAME:TOKEN entry."""
        for principal in self.principals:
            token = offered.strip()
            bare = token.removeprefix(f"{principal.reviewer}:") if principal.reviewer else token
            if any(hmac.compare_digest(_bytes(text), principal.token) for text in (token, bare)):
                return principal
        return None

    def by_session(self, cookie: str) -> Principal | None:
        expiry, _, signature = cookie.partition(".")
        signers = (
            h for h in self.principals if secrets_match(h.sign(f"session {expiry}"), signature)
        )
        principal = next(signers, None)
        return principal if principal and int(expiry) > time.time() else None


def secrets_match(secret: str, offered: str) -> bool:
    return hmac.compare_digest(_bytes(secret), _bytes(offered))


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")
