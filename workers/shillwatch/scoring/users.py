"""The users' part of a generation."""

from collections.abc import Iterator
from dataclasses import dataclass

import msgspec
import numpy as np

from shillwatch.engine.frames import UserScoreFrame
from shillwatch.engine.user.notes import BatchNotes
from shillwatch.engine.user.reasons import published
from shillwatch_models.assessment.fusion import Assessment
from shillwatch_models.core.arrays import Indices, Mask, Records
from shillwatch_models.core.evidence import Wording

USERS_PER_FRAME = 8000
"""Bounds the memory for worded reasons, and is large enough that the cost per frame is small."""


@dataclass(frozen=True)
class Explainer:
    """Words the reasons of the `wanted` users, when they are asked for."""

    assessment: Assessment
    wording: Wording
    wanted: Mask
    ring_ids: list[str]
    ring_of: Indices

    def notes(self, users: slice) -> list[bytes]:
        wanted = self.wanted[users]
        notes = [b""] * len(wanted)
        for place in np.flatnonzero(wanted).tolist():
            user = users.start + place
            ring_id = self.ring_ids[self.ring_of[user]] if self.ring_of[user] >= 0 else None
            reasons = [published(r) for r in self.assessment.reasons(user, self.wording)]
            notes[place] = msgspec.msgpack.encode(BatchNotes(ring_id, reasons))
        return notes


@dataclass(frozen=True)
class UserScores:
    rows: Records
    """`UserScoreFrame.ROW`, one per user."""
    ids: list[str]
    generation: int
    snapshot: int
    as_of: float
    platform: dict[str, float]
    explainer: Explainer

    def frames(self) -> Iterator[UserScoreFrame]:
        """Reasons are worded a frame at a time: they take 20 times the room of a user's scores."""
        for first in range(0, len(self.rows), USERS_PER_FRAME):
            users = slice(first, first + USERS_PER_FRAME)
            yield UserScoreFrame(
                data=self.rows[users].tobytes(),
                ids=self.ids[users],
                notes=self.explainer.notes(users),
                generation=self.generation,
                snapshot=self.snapshot,
                as_of=self.as_of,
                platform=self.platform,
            )
