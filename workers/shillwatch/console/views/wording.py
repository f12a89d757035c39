"""How ids, numbers and times are written for a person."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from shillwatch.core.events import seconds_of
from shillwatch.core.terminal import printable
from shillwatch_models.core import evidence
from shillwatch_models.core.dataset import digest_of
from shillwatch_models.core.scale import Scale
from shillwatch_models.live.links import NOUNS

if TYPE_CHECKING:
    from shillwatch.archive.casebook import Link
    from shillwatch.console.cases.explanation import HistoryEntry

SHORT_ID = 48
"""Characters. A UUID fits whole, and a longer id cannot stretch a table."""
DECISIONS = {"fraud": "confirmed fraud", "honest": "cleared it", "clear": "withdrew the label"}
CAUSES = {
    "rating": "The machine judged a new rating",
    "incident": "The machine found it in an incident",
    "expiry": "The label expired",
    "decision": "A person called one of its ratings real",
}


def clipped(text: str, length: int = SHORT_ID) -> str:
    """Escape unprintable characters, and shorten in the middle."""
    text = text if text.isprintable() else printable(text)
    tail = length // 3
    return text if len(text) <= length else f"{text[: length - tail - 1]}…{text[-tail:]}"


def short_id(text: str) -> str:
    """One that must be clipped ends in a hash of the whole, so that no two look the same."""
    if len(clipped(text, SHORT_ID + 1)) <= SHORT_ID:
        return clipped(text)
    mark = f" #{digest_of(text.encode(errors='replace').decode()).hex()[:8]}"
    return clipped(text, SHORT_ID - len(mark)) + mark


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def figure(value: float | None) -> str:
    """Three significant digits, or the whole number from 100 up."""
    if value is None or math.isnan(value):
        return "none"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"


def reputation(value: float) -> str:
    return "< 0.001" if 0 < value < 0.001 else figure(value)


def score(value: float) -> str:
    return f"{round(value, 2) + 0:,.2f}"


def percent(share: float) -> str:
    if 0 < share < 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def yes_or_no(value: float) -> str:
    return "yes" if value else "no"


def identifier(kind: str, count: int) -> str:
    return NOUNS[kind][count > 1]


def sharers(links: "Iterable[Link]") -> int:
    """How many accounts share any of these identifiers."""
    return len({key for link in links for key in link.members})


def mean(value: float | None, scale: Scale) -> str:
    """A mean rating, with enough decimals to show a few hundred steps across the scale."""
    if value is None or not 1e-4 < scale.span < 1e9:
        return figure(value)
    return f"{value:,.{max(math.ceil(2.2 - math.log10(scale.span)), 0)}f}"


def sentence(message: str) -> str:
    return f"{message[:1].upper()}{message[1:].removesuffix('.')}."


def cause_of(entry: "HistoryEntry") -> str:
    if label := entry.label:
        until = f" until {minute(label.expires)}" if label.expires else ""
        return f"{label.author or 'A person'} {DECISIONS[label.label]}{until}"
    return CAUSES.get(entry.cause, f"The machine scored generation {entry.generation}")


def minute(time: str | float | None) -> str:
    """From ISO 8601 or seconds since 1970. Empty for no time."""
    seconds = seconds_of(time or None) if isinstance(time, str | None) else time
    return "" if math.isnan(seconds) else evidence.minute(seconds)


def moment(time: str | float | None) -> str:
    """As `minute`, but a time at midnight is given as its day alone."""
    return minute(time).removesuffix(" 00:00")


def day(time: str | float | None) -> str:
    return minute(time)[:10]
