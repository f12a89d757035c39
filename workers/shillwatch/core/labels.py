"""A label: a person's decision on an account, a rating or an incident."""

from typing import Literal, get_args

import msgspec

from shillwatch.core.incident_ids import IncidentId
from shillwatch_models.core.dataset import keys_of

Subject = Literal["account", "rating", "incident"]
AccountKind = Literal["fraud", "honest", "clear", "erase"]
RatingKind = Literal["keep", "discount", "remove", "undecided"]
IncidentKind = Literal["attack", "legitimate", "clear"]
LabelKind = Literal[AccountKind, RatingKind, IncidentKind]

KINDS: dict[Subject, tuple[LabelKind, ...]] = {
    "account": get_args(AccountKind),
    "rating": get_args(RatingKind),
    "incident": get_args(IncidentKind),
}
SUBJECT_IDS: dict[Subject, tuple[str, ...]] = {
    "account": ("user_id",),
    "rating": ("user_id", "item_id"),
    "incident": ("incident_id",),
}
"""The fields that name each subject."""
WITHDRAWALS = ("clear", "undecided")
"""The kinds that take an earlier decision back."""


class Label(msgspec.Struct, frozen=True):
    user_id: str
    """Empty in a decision on an incident."""
    label: LabelKind
    author: str = ""
    reason: str = ""
    expires: float | None = None
    """Seconds since 1970."""
    time: float = 0.0
    """The Kafka record's time in seconds, or 0 if it has none."""
    item_id: str = ""
    """Only in a decision on a rating."""
    incident_id: str = ""
    """Only in a decision on an incident. Intake has checked that it parses."""
    direction: int = 0
    """Only in a decision on an incident: the camp that it means, -1 or 1. With 0 it means whichever
    is the stronger."""

    @property
    def subject(self) -> Subject:
        return "incident" if self.incident_id else "rating" if self.item_id else "account"

    @property
    def ids(self) -> tuple[str, str, str]:
        """Labels with the same ids have the same subject, and the latest of them stands."""
        return self.user_id, self.item_id, self.incident_id

    @property
    def incident(self) -> IncidentId | None:
        return IncidentId.parse(self.incident_id)

    @property
    def key(self) -> int:
        """The key of the record that holds it: the account's, or else the item's."""
        if self.incident_id and (incident := self.incident):
            return incident.item
        return int(keys_of([self.item_id or self.user_id])[0])


def is_in_force(label: Label, time: float) -> bool:
    decides = label.label not in (*WITHDRAWALS, "erase")
    return decides and (label.expires is None or time < label.expires)
