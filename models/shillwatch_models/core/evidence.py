"""What every signal returns: evidence per user, and a way to explain it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.scale import Scale

WORTH_TELLING = 0.25
"""Less evidence than this is left out of an account's reasons."""
NAMED_ITEMS = 5
MOST_ITEMS = 20
"""How many items a reason names in its sentence, and in its figures."""
INCIDENT = "incident"


class Reason(NamedTuple):
    code: str
    text: str
    figures: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Wording:
    """Turns the models' indices and unit ratings into the platform's own ids and scale."""

    item_ids: Sequence[str]
    scale: Scale

    def rating(self, value: float) -> float:
        return float(f"{self.scale.from_unit(float(value)):.4g}")

    def items(self, items: Iterable[int]) -> list[str]:
        return [self.item_ids[item] for item in items]


@dataclass(frozen=True)
class Finding:
    evidence: Floats
    """Per user, -log of the chance that chance alone explains what the signal saw."""
    explain: Callable[[int, Wording], Reason]


def evidence_of(log_odds: Floats) -> Floats:
    """Never negative, so that a quiet signal cannot cancel a loud one."""
    evidence: Floats = np.logaddexp(0.0, log_odds)
    return evidence


def at_most(evidence: Floats, limit: float) -> Floats:
    """Bent so that it keeps its order and never reaches the limit."""
    return evidence / (1 + evidence / limit)


def listed(ids: Sequence[str]) -> str:
    more = f" and {len(ids) - NAMED_ITEMS} more" if len(ids) > NAMED_ITEMS else ""
    return ", ".join(ids[:NAMED_ITEMS]) + more


@lru_cache(maxsize=4096)  # All of an incident's raters are told the same times.
def instant(seconds: float) -> str:
    return f"{np.datetime64(int(seconds // 1), 's')}Z"


def day(seconds: float) -> str:
    return instant(seconds).partition("T")[0]


def incident_reason(
    items: list[str], direction: int, start: float, end: float, size: int
) -> Reason:
    """For a rater of incidents on these items, with the figures of the first."""
    text, figures = _incident(items[0], direction, start, end, size)
    if len(items) > 1:
        text += f" It also took part in incidents on {listed(items[1:])}."
    return Reason(INCIDENT, text, {"items": items[:MOST_ITEMS], **figures})


@lru_cache(maxsize=8192)  # Its raters share it, and each of their events repeats it.
def _incident(
    item: str, direction: int, start: float, end: float, size: int
) -> tuple[str, dict[str, Any]]:
    kind = "push" if direction > 0 else "bomb"
    text = (
        f"It rated {item} in a {kind} that began on {day(start)}, and by {day(end)} had brought "
        f"{size} more {'high' if direction > 0 else 'low'} ratings than expected."
    )
    return text, {"kind": kind, "start": instant(start), "end": instant(end), "size": size}
