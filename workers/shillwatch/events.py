"""The events that consumers read."""

from datetime import UTC, datetime, timedelta
from typing import Any, Literal

import msgspec

SCHEMA = 1

Status = Literal["unknown", "ok", "suspect", "malicious"]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Reason(msgspec.Struct, frozen=True):
    code: str
    """Stable, for programs."""
    message: str
    """A sentence for a person. Its wording may change."""
    figures: dict[str, Any]


class Scores(msgspec.Struct, frozen=True):
    ewma: float | None
    frequency: float | None
    svdpp: float | None
    gr: float | None
    dr: float | None
    propagation: float | None
    cluster: float | None


class UserEvent(msgspec.Struct, frozen=True, kw_only=True):
    schema: int = SCHEMA
    user_id: str
    version: int
    status: Status
    reputation: float
    ratings: int
    reasons: list[Reason]
    scores: Scores
    ring_id: str | None
    generation: int | None
    as_of: str | None


class Incident(msgspec.Struct, frozen=True):
    state: Literal["open", "closed", "settled"]
    """A settled incident lasted so long that it counts as a change of opinion."""
    direction: Literal["down", "up"]
    contested: bool
    """Others have since pulled the opposite way. They count in the figures below."""
    start: str | None
    end: str | None
    """The time of its last rating so far."""
    size: int
    """How many ratings it added to those that the item would have got anyway."""
    raters: int
    """How many accounts rated that way within the window, honest ones included."""
    usual_share: float
    """The share of the item's earlier ratings that were that way."""


class ItemEvent(msgspec.Struct, frozen=True, kw_only=True):
    schema: int = SCHEMA
    item_id: str
    version: int
    ratings: int
    raw_mean: float | None
    trusted_mean: float | None
    incidents: list[Incident]
    propagation: float | None
    generation: int | None
    as_of: str | None


Event = UserEvent | ItemEvent


def iso_time(seconds: float) -> str | None:
    """A time in UTC, to the second. NaN stands for no time."""
    if seconds != seconds:
        return None
    return (_EPOCH + timedelta(seconds=seconds // 1)).isoformat()[:-6] + "Z"


def short(score: float) -> float | None:
    """A 32-bit score without the digits that widening made up. NaN stands for undefined."""
    return None if score != score else float(f"{score:.7g}")
