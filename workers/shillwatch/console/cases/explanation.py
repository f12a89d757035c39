"""One account's verdict with its facts, its rule and its history: the answer to an appeal."""

from typing import Literal, cast

import msgspec

from shillwatch.console.cases.archived import ArchivedCases
from shillwatch.console.cases.audit import labels_of
from shillwatch.console.cases.live import Account, LiveRecords
from shillwatch.core.events import SCHEMA, Status, UserEvent, as_given, iso_time, short
from shillwatch.core.labels import AccountKind, Label
from shillwatch.engine.user.events import STATUSES
from shillwatch.engine.user.notes import Cause, Change
from shillwatch.engine.user.reasons import RULE_SENTENCES
from shillwatch_models.core.scale import Scale
from shillwatch_models.live import verdict

RULES = RULE_SENTENCES | {
    verdict.TOO_LITTLE_HISTORY: "Unknown: too few ratings to judge, and too little evidence.",
    verdict.IN_GOOD_STANDING: "OK: it has a history, and too little evidence to accuse it.",
    verdict.LABELLED_HONEST: "OK: a person labelled it honest, which overrules all evidence.",
    verdict.LABELLED_FRAUD: "Malicious: a person labelled it fraud, which overrules all evidence.",
}


class GivenLabel(msgspec.Struct, frozen=True):
    label: AccountKind
    author: str
    reason: str
    expires: str | None


class HistoryEntry(msgspec.Struct, frozen=True):
    time: str | None
    cause: Cause
    label: GivenLabel | None
    """What a person decided. Null where the machine did."""
    status: Status | None = None
    """Null, like the rule, for a label that only the audit trail remembers."""
    rule: str | None = None
    generation: int | None = None
    evidence: list[str] = []


class FarRating(msgspec.Struct, frozen=True):
    item_id: str
    rating: float
    expected: float
    """An estimate: the others' mean, drawn toward the platform's where they are few."""
    timestamp: str | None
    other_ratings: int | None = None
    """How many other ratings the item had. Null after an upgrade, until the first generation."""
    others_mean: float | None = None
    """Their mean, or null if there were none."""


class Explanation(msgspec.Struct, frozen=True, kw_only=True):
    schema: int = SCHEMA
    verdict: UserEvent
    decided_by: Literal["person", "machine"]
    rule: str
    rule_message: str
    machine_status: Status
    """What the status would be with no label."""
    history: list[HistoryEntry]
    """The oldest first. It starts when the account was first flagged or labelled."""
    farthest_ratings: list[FarRating]
    """Empty unless the account is among the last generation's cases."""


async def explain(
    live: LiveRecords, archived: ArchivedCases, scale: Scale, account: Account
) -> Explanation:
    record, changes = account.record, account.notes.history
    known = {change.label for change in changes}
    older = [label for label in await labels_of(archived, account) if label not in known]
    steps: list[Change | Label] = [*reversed(older), *changes]
    # The history in Redis is in the order applied. Sort by time only to merge older labels in.
    if older:
        steps.sort(key=lambda step: step.time)
    case = account.case_in(await archived.casebook())
    farthest = case.farthest if case else []
    items = await live.events("item", (rated.key for rated in farthest))
    return Explanation(
        verdict=account.event,
        decided_by="machine" if record["label"] == verdict.NO_LABEL else "person",
        rule=verdict.RULES[record["rule"]],
        rule_message=RULES[record["rule"]],
        machine_status=STATUSES[record["machine_status"]],
        history=[_entry(step) for step in steps],
        farthest_ratings=[
            FarRating(
                items[rated.key].item_id,
                as_given(scale.from_unit(rated.value)),
                float(f"{scale.from_unit(rated.expected):.3g}"),
                iso_time(rated.time),
                rated.others,
                None if rated.others_mean is None else short(scale.from_unit(rated.others_mean)),
            )
            for rated in farthest
            if rated.key in items
        ],
    )


def _entry(step: Change | Label) -> HistoryEntry:
    time = iso_time(step.time) if step.time else None
    if isinstance(step, Label):
        return HistoryEntry(time, "label", _given(step))
    label = _given(step.label) if step.label else None
    return HistoryEntry(
        time, step.cause, label, step.status, step.rule, step.generation, step.reasons
    )


def _given(label: Label) -> GivenLabel:
    kind = cast(AccountKind, label.label)
    return GivenLabel(kind, label.author, label.reason, iso_time(label.expires))
