"""A decision as a program or a reviewer states it, and what makes it valid."""

import math
import time
from typing import Literal

import msgspec

from shillwatch.core.labels import (
    KINDS,
    SUBJECT_IDS,
    WITHDRAWALS,
    IncidentKind,
    Label,
    LabelKind,
    RatingKind,
    Subject,
)
from shillwatch.core.values import LATEST_TIME, Rejected, parse_moment
from shillwatch.intake.records.labels import MAX_NOTE_LENGTH

LONGEST_REASON = MAX_NOTE_LENGTH - 100
"""Characters. It leaves room for the ring's id, which is appended."""


class Decision(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    label: Literal["fraud", "honest", RatingKind, IncidentKind]
    reason: str
    user_id: str | None = None
    ring_id: str | None = None
    expires: str | float | None = None
    overrule: bool | msgspec.UnsetType = msgspec.UNSET
    """Whether a ring's label also replaces those that its members have from other decisions.
    Unless it is given, only a withdrawal does."""
    item_id: str | None = None
    """With `user_id`, it names a rating. An account's labels ignore it."""
    incident_id: str | None = None
    direction: Literal["down", "up"] | None = None
    """With `incident_id`, the camp that is meant. By default it is the incident's direction."""

    def __post_init__(self) -> None:
        if (self.user_id, self.ring_id, self.incident_id).count(None) != 2:
            raise ValueError("give either user_id or ring_id or incident_id")
        if self.direction and self.incident_id is None:
            raise ValueError("direction is for incidents, and needs incident_id")
        ids = SUBJECT_IDS[self.subject]
        if self.subject != "account" and not all(getattr(self, name) for name in ids):
            needs = " and ".join(ids)
            raise ValueError(f"label {self.label!r} is for {self.subject}s, and needs {needs}")
        if self.label not in KINDS[self.subject]:
            raise ValueError(f"an incident's label is one of {', '.join(KINDS['incident'])}")
        checked_label(self.label, "", self.reason, self.expires)

    @property
    def subject(self) -> Subject:
        """A ring's labels go to its accounts."""
        if self.incident_id is not None:
            return "incident"
        return next(subject for subject, kinds in KINDS.items() if self.label in kinds)

    def as_label(self, author: str) -> Label:
        """Without its time. For a ring, it names no account."""
        named = {name: getattr(self, name) or "" for name in SUBJECT_IDS[self.subject]}
        label = checked_label(self.label, author, self.reason, self.expires)
        return msgspec.structs.replace(label, **named)


def checked_label(kind: LabelKind, author: str, reason: str, expires: str | float | None) -> Label:
    """A label without a subject or a time. A ValueError says what to correct."""
    if not 0 < len(reason.strip()) <= LONGEST_REASON:
        raise ValueError(f"give a reason of 1 to {LONGEST_REASON:,} characters")
    if expires is None or expires == "" or kind in WITHDRAWALS:
        return Label("", kind, author, reason.strip())
    try:
        seconds = parse_moment(expires, "the expiry")
    except Rejected as why:
        raise ValueError(why.detail) from None
    if not time.time() < seconds < LATEST_TIME:
        raise ValueError("the expiry must be in the future, and before the year 2100")
    return Label("", kind, author, reason.strip(), float(math.ceil(seconds)))
