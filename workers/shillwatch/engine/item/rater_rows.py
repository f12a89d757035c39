"""The rows for the user agent that are no ratings: evidence, and what becomes of a rating."""

import msgspec
import numpy as np

from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine import rater_flags
from shillwatch.engine.frames import RaterFrame, VerdictNote
from shillwatch.engine.item.incidents import Shown
from shillwatch.engine.state import Table
from shillwatch_models.core.arrays import Counts

_FIELDS = "key", "flags", "start", "time", "strength", "size", "direction"
_encode = msgspec.msgpack.Encoder().encode


class RaterRows:
    def __init__(self, items: Table) -> None:
        self.sent = 0.0
        """When the cause of the next rows entered Kafka."""
        self.place = 0
        """How many of the frame's rating rows go before them."""
        self._items = items
        self._rows: list[tuple[float, ...]] = []
        self._notes: list[bytes] = []

    def __len__(self) -> int:
        return len(self._rows)

    def evidence(
        self, slot: int, user: int, start: float, end: float, strength: float, size: int, side: int
    ) -> None:
        self._add(slot, b"", user, rater_flags.EVIDENCE, start, end, strength, size, side)

    def absolve(self, slot: int, user: int, incident: Shown, side: int) -> None:
        self._add(slot, b"", user, rater_flags.ABSOLVED, incident.start, incident.end, 0, 0, side)

    def verdict(self, slot: int, user: int, note: VerdictNote) -> None:
        self._add(slot, _encode(note), user, rater_flags.VERDICT, 0, 0, 0, 0, 0)

    def take(self, snapshot: int) -> tuple[RaterFrame, Counts]:
        """The rows so far, with their places."""
        slots, places, sent, *columns = zip(*self._rows, strict=True)
        rows, notes = np.zeros(len(slots), RaterFrame.ROW), self._notes
        for name, column in zip(_FIELDS, columns, strict=True):
            rows[name] = np.array(column, RaterFrame.ROW[name])
        rows["item"], rows["sent"], rows["snapshot"] = self._items.keys[list(slots)], sent, snapshot
        self._rows, self._notes = [], []
        ids = PackedIds.of(self._items.ids[slot] for slot in slots)
        return RaterFrame(data=rows.tobytes(), ids=ids, notes=notes), np.array(places)

    def _add(self, slot: int, note: bytes, *fields: float) -> None:
        self._rows.append((slot, self.place, self.sent, *fields))
        self._notes.append(note)
