"""An item's record and notes, as the event that consumers read."""

from typing import Literal, Self

import msgspec
import numpy as np

from shillwatch.events import Incident, ItemEvent, iso_time, short
from shillwatch_models.arrays import Record, Records
from shillwatch_models.incident_state import CLOSED, HIGH_BINS, INCIDENT, LOW_BINS, OPEN, SETTLED
from shillwatch_models.scale import Scale

MAX_INCIDENTS = 50
"""An item keeps and shows its latest ones, so that its record stays bounded."""

_STATES: dict[int, Literal["open", "closed", "settled"]] = {
    OPEN: "open",
    CLOSED: "closed",
    SETTLED: "settled",
}


class ItemNotes(msgspec.Struct, array_like=True):
    """INCIDENT records, oldest first."""

    ended: bytes = b""
    batch: bytes = b""
    """The last generation's. It also sees imported history, and ratings in their true order."""

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        return msgspec.msgpack.decode(stored, type=cls) if stored else cls()

    def encode(self) -> bytes:
        keep = MAX_INCIDENTS * INCIDENT.itemsize
        parts = self.ended[-keep:], self.batch[-keep:]
        return msgspec.msgpack.encode(parts) if any(parts) else b""


def item_events(
    views: Records, ids: list[str], notes: list[bytes], scale: Scale
) -> list[ItemEvent]:
    raw, trusted = (scale.from_unit(views[name]).tolist() for name in ("raw_mean", "trusted_mean"))
    is_open = (views["incident"]["state"] == OPEN).tolist()
    columns = views[["version", "ratings", "propagation", "generation", "as_of"]].tolist()
    return [
        ItemEvent(
            item_id=ids[row],
            version=version,
            ratings=ratings,
            raw_mean=short(raw[row]),
            trusted_mean=short(trusted[row]),
            incidents=_incidents(views[row], notes[row]) if is_open[row] or notes[row] else [],
            propagation=short(propagation),
            generation=generation or None,
            as_of=iso_time(as_of),
        )
        for row, (version, ratings, propagation, generation, as_of) in enumerate(columns)
    ]


def _incidents(view: Record, stored: bytes) -> list[Incident]:
    """The live incidents, and those that only the batch found."""
    notes = ItemNotes.decode(stored)
    ongoing = view["incident"].tobytes() if view["incident"]["state"] == OPEN else b""
    live, batch = (np.frombuffer(part, INCIDENT) for part in (notes.ended + ongoing, notes.batch))
    same = (
        (batch["start"][:, None] <= live["end"])
        & (batch["end"][:, None] >= live["start"])
        & (batch["direction"][:, None] == live["direction"])
    )
    found = sorted([*live, *batch[~same.any(axis=1)]], key=lambda incident: incident["start"])
    return [
        Incident(
            state=_STATES[incident["state"]],
            direction="up" if incident["direction"] > 0 else "down",
            contested=bool(incident["band"] & LOW_BINS and incident["band"] & HIGH_BINS),
            start=iso_time(incident["start"]),
            end=iso_time(incident["end"]),
            size=round(incident["size"]),
            raters=int(incident["raters"]),
            usual_share=round(float(incident["expected"]), 3),
        )
        for incident in found[-MAX_INCIDENTS:]
    ]
