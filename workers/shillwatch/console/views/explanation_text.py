"""An explanation as plain text."""

import textwrap
from collections.abc import Iterator

from shillwatch.console.cases.explanation import Explanation, HistoryEntry
from shillwatch.console.views.wording import cause_of, counted, day, minute
from shillwatch.core.terminal import printable

WIDTH = 100
"""Columns. It is fixed, so that the text is the same on a terminal and in a file."""


def explanation_text(explanation: Explanation) -> str:
    return "\n".join(_lines(explanation))


def _lines(explanation: Explanation) -> Iterator[str]:
    event = explanation.verdict
    decider = "the machine"
    if explanation.decided_by == "person":
        decider = f"a person; without their label it would be {explanation.machine_status}"
    facts = {
        "Account": event.user_id,
        "Status": event.status,
        "Decided by": decider,
        "Rule": f"{explanation.rule}. {explanation.rule_message}",
        "Reputation": f"{event.reputation:.3g} on a scale from 0 to 1, from "
        + counted(event.ratings, "rating"),
        "As of": f"{minute(event.as_of) or 'no known time'} (times are in UTC)",
    }
    yield from (_wrapped(f"{name:<12}", text) for name, text in facts.items())

    yield "\nEvidence"
    yield from [_wrapped("  - ", reason.message) for reason in event.reasons] or ["  None."]
    if explanation.farthest_ratings:
        yield "\nRatings farthest from what others gave"
    for far in explanation.farthest_ratings:
        when = f" on {day(far.timestamp)}" if far.timestamp else ""
        yield _wrapped("  - ", f"{far.item_id}: {far.rating:g} against {far.expected:g}{when}")
    yield "\nHistory"
    yield from map(_entry, explanation.history)
    if not explanation.history:
        yield "  It has never been flagged or labelled."


def _entry(entry: HistoryEntry) -> str:
    outcome = f" Status: {entry.status}, by the rule {entry.rule}." if entry.status else ""
    lines = [_wrapped(f"  {minute(entry.time):<16}  ", f"{cause_of(entry)}.{outcome}")]
    details = [f"Reason: {entry.label.reason}"] if entry.label and entry.label.reason else []
    lines += (_wrapped(" " * 20 + "- ", text) for text in details or entry.evidence)
    return "\n".join(lines)


def _wrapped(start: str, text: str) -> str:
    wrapper = textwrap.TextWrapper(
        WIDTH, start, " " * len(start), break_long_words=False, break_on_hyphens=False
    )
    return wrapper.fill(printable(text))
