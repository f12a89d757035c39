"""Which labels a decision on a ring gives to which of its members."""

import re
import time
import zlib
from collections.abc import Iterable, Mapping

import numpy as np
from msgspec.structs import replace

from shillwatch.console.cases.current_labels import Current, Decided
from shillwatch.console.cases.subjects import SubjectKey
from shillwatch.core.labels import Label, is_in_force
from shillwatch.intake.records.labels import MAX_NOTE_LENGTH

_RESTORED = re.compile(r"Restored by \S+: ")
_FROM_RING = re.compile(r"(.*) \((ring-[0-9a-f]+)\)", re.DOTALL)


def members_checksum(members: Iterable[int]) -> str:
    """A form carries it, so that a decision is refused if the ring has changed since."""
    return f"{zlib.crc32(np.array(sorted(members), np.uint64).tobytes()):08x}"


def is_from_ring(label: Label | None, ring_id: str) -> bool:
    return bool(label and ring_and_reason(label)[0] == ring_id)


def ring_and_reason(label: Label) -> tuple[str, str]:
    """The ring that it was given through, or "", and the reason as it was typed."""
    found = _FROM_RING.fullmatch(label.reason) if label.subject == "account" else None
    return (found[2], found[1]) if found else ("", label.reason)


def for_ring(label: Label, ring_id: str) -> Label:
    return replace(label, reason=f"{label.reason} ({ring_id})")


def members_to_label(
    ring_id: str, label: Label, overrule: bool, members: Mapping[SubjectKey, Current]
) -> list[SubjectKey]:
    if label.label != "clear":
        return [member for member, state in members.items() if overrule or not state.label]
    return [
        member
        for member, state in members.items()
        if state.label and (overrule or is_from_ring(state.label, ring_id))
    ]


def why_no_effect(ring_id: str, label: Label, overrule: bool, ring: Decided) -> str:
    """What to tell a reviewer whose decision would label no member, or "" if it would."""
    is_withdrawal, labels = label.label == "clear", ring.labels
    if is_withdrawal and not labels:
        return "no member has a decision, so there is nothing to withdraw"
    if overrule or members_to_label(ring_id, label, overrule, ring.parts):
        return ""
    if is_withdrawal:
        problem = "its members' decisions were not taken on this ring. To withdraw them"
    else:
        problem = "every member has a decision already. To replace those"
    return f"{problem}, tick “Also overrule” and decide again"


def overruled(ring_id: str, reviewer: str, labels: Iterable[Label]) -> Label | None:
    """The label to restore to a member when the ring's is withdrawn, if it had one before.

    `labels` are all of the member's, the latest first.
    """
    earlier = (a for a in labels if a.label == "clear" or not is_from_ring(a, ring_id))
    label = next(earlier, None)
    if label is None or not is_in_force(label, time.time()):
        return None
    reason = (
        label.reason[found.end() :] if (found := _RESTORED.match(label.reason)) else label.reason
    )
    reason = f"Restored by {reviewer}: {reason}"[:MAX_NOTE_LENGTH]
    return Label("", label.label, label.author, reason, label.expires)
