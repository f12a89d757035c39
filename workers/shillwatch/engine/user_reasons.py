"""Why a user has their status, in sentences and figures that a person can check."""

from collections.abc import Iterator

from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user_notes import UserNotes
from shillwatch.events import Reason, iso_time
from shillwatch.intake.labels import Label
from shillwatch_models import verdict
from shillwatch_models.arrays import Record
from shillwatch_models.signals import finding
from shillwatch_models.signals.finding import WORTH_TELLING, incident_reason

RULE_SENTENCES = {
    verdict.CORROBORATED: "Malicious: two or more signals would each accuse it on their own.",
    verdict.STILL_MALICIOUS: "Still malicious: the evidence has not fallen far enough to lift it.",
    verdict.STRONG_EVIDENCE: "Suspect: honest accounts rarely gather this much evidence.",
    verdict.STILL_SUSPECT: "Still suspect: the evidence has not fallen far enough to lift it.",
}


def user_reasons(user: Record, notes: UserNotes, tuning: Tuning) -> Iterator[Reason]:
    """A label comes first, then the evidence, and last the rule that accused."""
    if notes.label:
        yield _label(notes.label)
    if user["label"] == verdict.HONEST:
        return
    from_batch = notes.batch.reasons if notes.batch else []
    yield from from_batch
    if user["incident_evidence"] >= WORTH_TELLING and notes.incidents:
        latest, items = notes.incidents[0], [note.item_id for note in notes.incidents]
        live = incident_reason(items, latest.direction, latest.start, latest.end, latest.size)
        told = [r.figures["items"] for r in from_batch if r.code == live.code]
        if not told or latest.item_id not in told[0]:
            yield published(live)
    if user["status"] < verdict.SUSPECT:
        return
    if user["chart_evidence"] >= WORTH_TELLING:
        alarms, charted = int(user["alarms"]), int(user["charted"])
        yield Reason(
            "far_from_crowd",
            f"{alarms} of {charted} ratings were out of control: far from what others gave.",
            {"out_of_control": alarms, "ratings": charted},
        )
    if rushed := bool(user["peak_count"] > user["allowed"]):
        yield _frequency(user, tuning.frequency_period)
    if user["rule"] in RULE_SENTENCES:
        bar = verdict.bar_of(tuning.false_alarm_budget)
        evidence, _ = verdict.evidence_and_odds(user, rushed, bar)
        yield Reason(
            "rule",
            f"{RULE_SENTENCES[user['rule']]} Evidence {evidence:.1f}; {bar:.1f} accuses.",
            {
                "rule": verdict.RULES[user["rule"]],
                "evidence": round(evidence, 2),
                "bar": round(bar, 2),
            },
        )


def published(reason: finding.Reason) -> Reason:
    return Reason(reason.code, reason.text, reason.figures)


def _label(label: Label) -> Reason:
    expires = iso_time(label.expires)
    return Reason(
        f"label_{label.label}",
        f"Labelled {label.label} by {label.author or 'a person'}"
        + (f": {label.reason}" if label.reason else "."),
        {"author": label.author, "reason": label.reason, "expires": expires},
    )


def _frequency(user: Record, period: float) -> Reason:
    peak, allowed = int(user["peak_count"]), round(float(user["allowed"]), 1)
    start = iso_time(float(user["peak_time"]))
    return Reason(
        "high_frequency",
        f"{peak} ratings in the {period / 3600:g} hours from {start}, against a limit of "
        f"{allowed:g}.",
        {"ratings": peak, "limit": allowed, "start": start, "period_seconds": period},
    )
