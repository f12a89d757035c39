"""An item's incidents, but for the open one that its record holds."""

from typing import Self

import msgspec
import numpy as np

from shillwatch_models.core.arrays import Mask, Record, Records
from shillwatch_models.incidents.state import CLOSED, INCIDENT, OPEN, bin_of

MAX_INCIDENTS = 50
"""An item keeps and shows its latest ones, so that its record stays bounded."""


class ItemNotes(msgspec.Struct, array_like=True):
    """`ended` and `batch` hold INCIDENT records, oldest first."""

    ended: bytes = b""
    """Found live, and not yet covered by a generation."""
    batch: bytes = b""
    """The last generation's. It also sees imported history, and ratings in their true order."""
    marks: list[int] = []
    """For each ended one, the latest snapshot before it last changed."""

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        return msgspec.msgpack.decode(stored, type=cls) if stored else cls()

    def encode(self) -> bytes:
        keep = MAX_INCIDENTS * INCIDENT.itemsize
        parts = self.ended[-keep:], self.batch[-keep:], self.marks[-MAX_INCIDENTS:]
        return msgspec.msgpack.encode(parts) if any(parts) else b""

    def end(self, incident: Record, mark: int, covered: int) -> None:
        """The open incident has ended, and so has the generation's account of it."""
        batch = unpacked(self.batch)
        batch["state"][overlapping(batch, incident) & (batch["state"] == OPEN)] = CLOSED
        self.batch = batch.tobytes()
        if mark >= covered:
            self.ended, self.marks = self.ended + incident.tobytes(), [*self.marks, mark]

    def take_generation(self, found: bytes, snapshot: int, quiet_after: float) -> None:
        """Replace all that the snapshot covers. What the clock closed stays closed."""
        batch, later = unpacked(found), np.array(self.marks, np.int64) >= snapshot
        batch["state"][(batch["state"] == OPEN) & (batch["end"] < quiet_after + 1)] = CLOSED
        self.batch, self.ended = batch.tobytes(), unpacked(self.ended)[later].tobytes()
        self.marks = [mark for mark in self.marks if mark >= snapshot]

    def withdraw(self, value: float, time: float) -> None:
        """Take a rating out of each incident that it was part of."""
        self.ended, self.batch = (_without(part, value, time) for part in (self.ended, self.batch))


def unpacked(packed: bytes) -> Records:
    return np.frombuffer(bytearray(packed), INCIDENT)


def overlapping(incidents: Records, other: Record) -> Mask:
    meet = (incidents["start"] <= other["end"]) & (incidents["end"] >= other["start"])
    return np.asarray(meet & (incidents["direction"] == other["direction"]))


def _without(packed: bytes, value: float, time: float) -> bytes:
    incidents, value_bin = unpacked(packed), bin_of(value)
    for incident in incidents:
        is_within = incident["start"] <= time < incident["end"] + 1
        if is_within and incident["band"] >> value_bin & 1 and incident["raters"]:
            incident["raters"] -= 1
            incident["withdrawn"] += 1
            size = incident["size"] - incident["strength"][value_bin]
            incident["size"] = min(max(size, 0.0), incident["raters"])
            if incident["state"] == OPEN and not incident["raters"]:
                incident["state"] = CLOSED
    return incidents.tobytes()
