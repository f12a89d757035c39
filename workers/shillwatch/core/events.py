"""The events that consumers read."""

from datetime import datetime, timedelta
from typing import Any, Literal

import msgspec

SCHEMA = 1

Status = Literal["unknown", "ok", "suspect", "malicious"]
FLAGGED = ("suspect", "malicious")
Verdict = Literal["keep", "discount", "remove"]
Decision = Literal["attack", "legitimate"]

_EPOCH = datetime(1970, 1, 1)


class Reason(msgspec.Struct, gc=False, frozen=True):
    code: str
    """Stable, for programs."""
    message: str
    """A sentence for a person. Its wording may change."""
    figures: dict[str, Any]


class Scores(msgspec.Struct, gc=False, frozen=True):
    """Each paper's score, or null where it is undefined."""

    ewma: float | None
    """The share of ratings out of control. Higher is worse."""
    frequency: float | None
    """The penalty for the busiest period. Higher is worse."""
    svdpp: float | None
    """SVD++ reputation, before the frequency penalty. Higher is better."""
    gr: float | None
    """Group-based ranking. Higher is better."""
    dr: float | None
    """Deviation-based ranking. Higher is better."""
    propagation: float | None
    """The spam probability: 0 where unreached, and null with no seeds."""
    cluster: float | None
    """1 in a spam cluster."""


class UserEvent(msgspec.Struct, gc=False, frozen=True, kw_only=True):
    """The verdict on an account."""

    schema: int = SCHEMA
    user_id: str
    version: int
    """Rises per key, and stays below 2^53. Keep the highest."""
    status: Status
    """`unknown` is too little history and no evidence."""
    reputation: float
    """From 0 to 1. Higher is more trustworthy."""
    ratings: int
    """Current ratings: an edit or a repeat adds none, and a delete takes one away."""
    reasons: list[Reason]
    scores: Scores
    ring_id: str | None
    generation: int | None
    """The batch that the scores are from, or null before the first."""
    as_of: str | None


class Incident(msgspec.Struct, gc=False, frozen=True):
    state: Literal["open", "closed", "settled"]
    """A settled incident lasted so long that it counts as a change of opinion."""
    direction: Literal["down", "up"]
    contested: bool
    """Two camps pull opposite ways. Where both fall in its window, both count in the figures."""
    start: str | None
    end: str | None
    """The time of its last rating so far."""
    size: int
    """An estimate of how many ratings it added to those that the item would have got anyway."""
    raters: int
    """How many accounts rated that way within the window, honest ones included."""
    usual_share: float
    """The share of the item's earlier ratings that were that way, or 0 if it had none."""
    withdrawn: int = 0
    """How many of its ratings were deleted or changed since the last generation. They are in
    neither `size` nor `raters`."""
    id: str = ""
    """Stays the same from the first notice on, through generations and rebuilds."""
    decision: Decision | None = None
    """What a person has called it."""

    @property
    def outcome(self) -> Decision | Literal["settled"] | None:
        """What has been concluded of it, by a person or by its lasting. None while in doubt."""
        return self.decision or ("settled" if self.state == "settled" else None)


class ItemEvent(msgspec.Struct, gc=False, frozen=True, kw_only=True):
    """An item's score with and without the fraud."""

    schema: int = SCHEMA
    item_id: str
    version: int
    """Rises per key, and stays below 2^53. Keep the highest."""
    ratings: int
    raw_mean: float | None
    trusted_mean: float | None
    incidents: list[Incident]
    propagation: float | None
    generation: int | None
    as_of: str | None
    trusted_low: float | None = None
    trusted_high: float | None = None
    """The range that the evidence allows for the mean of the honest ratings."""
    trusted_ratings: int | None = None
    """How many ratings have the verdict `keep`. `trusted_mean` is their mean."""
    histogram: dict[str, int] | None = None
    """How many current ratings there are of each value, such as "1" or "4.5"."""
    trusted_histogram: dict[str, int] | None = None
    """The same for those that are kept. These three can be null only after an upgrade from 0.1,
    until the first generation."""


class RatingEvent(msgspec.Struct, gc=False, frozen=True, kw_only=True):
    """The verdict on one account's rating of one item. A rating with no event is kept."""

    schema: int = SCHEMA
    user_id: str
    item_id: str
    review_id: str | None
    """The platform's own id for the review, if it gave one."""
    version: int
    """Rises per key, and stays below 2^53. Keep the highest."""
    verdict: Verdict
    """`discount` leaves it out of the score, though it may be a real opinion. `remove` says that
    there is evidence that it is fake."""
    doubt: float
    """From 0 to 1. The score to rank by: it is no probability."""
    reasons: list[Reason]
    incident_id: str | None
    ring_id: str | None
    generation: int | None
    """The batch that the item's figures are from, or null before the first."""
    as_of: str | None


Event = UserEvent | ItemEvent


def iso_time(seconds: float | None) -> str | None:
    """A time in UTC, to the second. NaN stands for no time, as None does."""
    if seconds is None or seconds != seconds:
        return None
    return (_EPOCH + timedelta(0, int(seconds // 1))).isoformat() + "Z"


def seconds_of(time: str | None) -> float:
    """The reverse of `iso_time`."""
    return float("nan") if time is None else datetime.fromisoformat(time).timestamp()


def short(score: float) -> float | None:
    """A 32-bit score without the digits that widening made up. NaN stands for undefined."""
    return None if score != score else float(f"{score:.7g}")


def as_given(rating: float) -> float:
    """A rating without the digits that storing it on the unit scale made up."""
    return float(f"{rating:.6g}")
