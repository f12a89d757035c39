"""A label: a person's word on an account."""

from typing import Literal

import msgspec

LabelKind = Literal["fraud", "honest", "clear", "erase"]


class Label(msgspec.Struct, frozen=True):
    user_id: str
    label: LabelKind
    author: str = ""
    reason: str = ""
    expires: float | None = None
    """Seconds since 1970."""
    time: float = 0.0
    """The Kafka record's time in seconds, or 0 if it has none."""


def is_in_force(label: Label, time: float) -> bool:
    return label.label in ("fraud", "honest") and (label.expires is None or time < label.expires)
