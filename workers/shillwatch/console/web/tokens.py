"""Whom a token or a session cookie stands for.

A session is stored nowhere: its cookie is an expiry, signed with the token that opened it. So any
worker can check it, and taking a token out of the settings ends its sessions.
"""

import hmac
import time
from dataclasses import dataclass, field

from shillwatch.config import Settings

SESSION = 12 * 3600
"""Seconds."""


@dataclass(frozen=True)
class Holder:
    reviewer: str | None
    """Their name, if they may decide."""
    token: bytes = field(repr=False)

    def sign(self, text: str) -> str:
        return hmac.new(self.token, _bytes(text), "sha256").hexdigest()

    def new_session(self) -> str:
        expiry = int(time.time()) + SESSION
        return f"{expiry}.{self.sign(f'session {expiry}')}"


class Tokens:
    def __init__(self, settings: Settings) -> None:
        named = (entry.get_secret_value().partition(":") for entry in settings.reviewer_tokens)
        self.holders = [Holder(name, token.encode()) for name, _, token in named]
        self.holders += [
            Holder(None, t.get_secret_value().encode()) for t in settings.reader_tokens
        ]

    def by_token(self, offered: str) -> Holder | None:
        """A reviewer may give their whole entry, name and all."""
        for holder in self.holders:
            token = offered.strip()
            bare = token.removeprefix(f"{holder.reviewer}:") if holder.reviewer else token
            if any(hmac.compare_digest(_bytes(text), holder.token) for text in (token, bare)):
                return holder
        return None

    def by_session(self, cookie: str) -> Holder | None:
        expiry, _, signature = cookie.partition(".")
        signers = (h for h in self.holders if same(h.sign(f"session {expiry}"), signature))
        holder = next(signers, None)
        return holder if holder and int(expiry) > time.time() else None


def same(secret: str, offered: str) -> bool:
    return hmac.compare_digest(_bytes(secret), _bytes(offered))


def _bytes(text: str) -> bytes:
    return text.encode(errors="replace")
