"""Which cases a reviewer has asked for, and in which order. A list's URL holds all of it."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from shillwatch.core.incident_ids import IncidentId
from shillwatch_models.core.durations import DAY

WAITING, DECIDED = "waiting", "decided"
_EITHER = {WAITING: "To review", DECIDED: "Decided, any outcome"}
_ON_ACCOUNTS = _EITHER | {"fraud": "Confirmed as fraud", "honest": "Cleared"}
OUTCOMES = {
    "rings": _ON_ACCOUNTS | {"mixed": "Partly cleared"},
    "incidents": _EITHER
    | {"attack": "Called an attack", "legitimate": "Called legitimate"}
    | {"settled": "Settled as a change of opinion"},
    "accounts": _ON_ACCOUNTS | {"attack": "Only in a confirmed attack"},
}
"""The filter's choices for each kind of case that takes decisions. Here and below, the first
choice is the default."""
ORDERS = {"impact": "Greatest impact first", "newest": "Newest first", "oldest": "Oldest first"}
AGES = {
    "any": "Any age",
    "day": "The last 24 hours",
    "week": "The last 7 days",
    "month": "The last 30 days",
    "older": "Older than 7 days",
}
_SPANS = {
    "day": (-math.inf, DAY),
    "week": (-math.inf, 7 * DAY),
    "month": (-math.inf, 30 * DAY),
    "older": (7 * DAY, math.inf),
}


def outcomes_of(kind: str) -> dict[str, str]:
    return OUTCOMES.get(kind, _EITHER)


@dataclass(frozen=True)
class Selection:
    kind: str = ""
    """One of OUTCOMES, or `items`. Empty for all kinds that take decisions."""
    outcome: str = WAITING
    order: str = "impact"
    age: str = "any"
    incident: str = ""
    """Of accounts, only those that rated in this incident."""

    @classmethod
    def of(cls, kind: str, query: Mapping[str, str]) -> Self:
        """A value that this kind does not know gives the default, which the page then shows."""

        def chosen(name: str, choices: Mapping[str, str]) -> str:
            return query[name] if query.get(name) in choices else next(iter(choices))

        incident = query.get("incident", "") if kind == "accounts" else ""
        return cls(
            kind,
            chosen("outcome", outcomes_of(kind)),
            chosen("order", ORDERS),
            chosen("age", AGES),
            incident if IncidentId.parse(incident) else "",
        )

    @property
    def wants_oldest(self) -> bool:
        return self.order == "oldest" or self.age == "older"

    @property
    def since(self) -> float:
        """No case from before this time is of the chosen age."""
        return time.time() - _SPANS[self.age][1] if self.age in _SPANS else -math.inf

    def has_outcome(self, outcome: str) -> bool:
        if self.outcome == DECIDED:
            return outcome not in (WAITING, "settled")
        return outcome == self.outcome

    def has_age(self, seconds: float) -> bool:
        """NaN, for a case without a time, is of no age in particular."""
        if self.age not in _SPANS:
            return True
        least, most = _SPANS[self.age]
        return least <= seconds < most
