"""An item's incidents, but for the open one that its record holds, with their ids and decisions."""

import math
from operator import attrgetter
from typing import NamedTuple, Self

import msgspec
import numpy as np

from shillwatch.core.events import Decision
from shillwatch.core.incident_ids import IncidentId
from shillwatch.core.labels import Label
from shillwatch_models.core.arrays import Mask, Record, Records
from shillwatch_models.incidents.decisions import sides_of
from shillwatch_models.incidents.state import CLOSED, INCIDENT, OPEN, bin_of

MAX_INCIDENTS = 50
"""An item keeps and shows its latest ones, so that its record stays bounded."""
MOST_IDS = MAX_INCIDENTS + 10
"""An incident that one generation drops may come back in the next. This limits rulings too."""
MOST_LABELS = 10
"""The archive has them all."""


class Window(NamedTuple):
    """An incident's id without the item, and the camp by which it finds its incident.

    An id whose incident has turned has one for each camp, so it outlasts the loss of either.
    """

    camp: int
    start: int
    end: int
    first_direction: int

    @classmethod
    def of(cls, named: IncidentId, camp: int = 0) -> Self:
        return cls(camp or named.direction, named.start, named.end, named.direction)

    def id_on(self, item: int) -> IncidentId:
        return IncidentId(item, self.first_direction, self.start, self.end)


class Ruling(msgspec.Struct, array_like=True):
    """The latest decision on one id, for either camp."""

    window: Window
    decision: Decision | None
    """None once it is withdrawn or has expired."""
    time: float
    expires: float
    names_camp: bool
    """If not, it means whichever camp is the stronger."""


class ItemNotes(msgspec.Struct, array_like=True):
    """`ended` and `batch` hold INCIDENT records, oldest first."""

    ended: bytes = b""
    """Found live, and not yet covered by a generation."""
    batch: bytes = b""
    """The last generation's. It also sees imported history, and ratings in their true order."""
    marks: list[int] = []
    """For each ended one, the latest snapshot before it last changed."""
    ids: list[Window] = []
    rulings: list[Ruling] = []
    labels: list[Label] = []
    """On its incidents and ratings. These three are oldest first."""
    rating_expiry: float = math.inf
    """No decision on one of its ratings expires before this."""
    lasting: list[Window] = []
    """Ids whose incidents go on, though their first ratings may be gone. See `reach_of`."""

    @classmethod
    def decode(cls, stored: bytes) -> Self:
        return msgspec.msgpack.decode(stored, type=cls) if stored else cls()

    def encode(self) -> bytes:
        keep = MAX_INCIDENTS * INCIDENT.itemsize
        parts = self.ended[-keep:], self.batch[-keep:], self.marks[-MAX_INCIDENTS:]
        decided = self.ids[-MOST_IDS:], self.rulings[-MOST_IDS:], self.labels[-MOST_LABELS:]
        if not any(parts + decided) and math.isinf(self.rating_expiry):
            return b""
        return msgspec.msgpack.encode((*parts, *decided, self.rating_expiry, self.lasting))

    def pin(self, windows: list[Window]) -> None:
        """Keep the ids of the incidents that are shown, and as many others as there is room for."""
        ids = list(dict.fromkeys([*self.ids, *windows]))
        unused = [window for window in ids if window not in windows]
        dropped = unused[: max(len(ids) - MOST_IDS, 0)]
        self.ids = [window for window in ids if window not in dropped]

    def prefer(self, windows: list[Window]) -> None:
        """Make these ids the oldest."""
        self.ids = list(dict.fromkeys([*windows, *self.ids]))[:MOST_IDS]
        self.lasting = windows[:MOST_IDS]

    def rule(self, ruling: Ruling) -> None:
        """Labels have any key, so an older one may arrive later."""
        by_time = sorted([*self.rulings, ruling], key=attrgetter("time"))
        latest = {each.window[1:]: each for each in by_time}
        self.rulings = [each for each in by_time if latest[each.window[1:]] is each]

    def next_expiry(self) -> float:
        return min([self.rating_expiry, *(ruling.expires for ruling in self.rulings)])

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
    return np.asarray(meet & (incidents["band"] & sides_of(other["band"]) != 0))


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
