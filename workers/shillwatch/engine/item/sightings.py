"""Keeps the identifiers' sightings since the latest snapshot, and reports linked accounts.

They are in a fixed number of buckets, so a partition's memory for them is bounded, and all of them
can be read for an erasure. A snapshot empties them, since its generation knows more.
"""

from collections.abc import Callable, Sequence

import numpy as np

from shillwatch.engine.agent import distinct
from shillwatch.engine.frames import (
    ErasedFrame,
    ForgetFrame,
    Frame,
    LinkFrame,
    SightingFrame,
    SnapshotFrame,
)
from shillwatch.engine.item.context import Context
from shillwatch.engine.state import Blobs, Header, Load
from shillwatch_models.core.arrays import Keys, Mask, Records
from shillwatch_models.live import sightings
from shillwatch_models.live.sightings import COUNTS, CUSTOM, FINDING, FINDING_FIELDS, KEPT, KINDS

TABLE = "sightings"
BUCKET_BITS = 13


def buckets_of(identifiers: Keys) -> Keys:
    return identifiers >> np.uint64(64 - BUCKET_BITS)


def load_sightings(header: Header, frames: Sequence[Frame]) -> Load["Sightings | None"]:
    """None if these frames can touch none."""
    wanted = [buckets_of(f.rows["key"]) for f in frames if isinstance(f, SightingFrame)]
    if not (wanted or header.has_sightings):
        return None
    if any(isinstance(frame, SnapshotFrame | ErasedFrame | ForgetFrame) for frame in frames):
        wanted = [np.arange(1 << BUCKET_BITS, dtype=np.uint64)]
    if not wanted:
        return None
    table = yield TABLE, distinct(wanted)
    assert isinstance(table, Blobs)
    return Sightings(table)


class Sightings:
    def __init__(self, table: Blobs) -> None:
        self._table = table

    def follow(self, step: Context, frame: Frame) -> None:
        """Call this with each frame, before it is applied."""
        if isinstance(frame, SightingFrame):
            self._add(step, frame)
        elif isinstance(frame, SnapshotFrame) and frame.number > step.header.snapshot:
            self._table.values = [b""] * len(self._table.keys)
            step.header.has_sightings = False
        elif isinstance(frame, ErasedFrame) and len(frame):
            self._drop(lambda kept: np.isin(kept["user"], frame.rows["user"]))
        elif isinstance(frame, ForgetFrame) and not frame.is_erasure and len(frame):
            self._drop(lambda kept: kept["time"] <= frame.rows["until"].max())

    def _add(self, step: Context, frame: SightingFrame) -> None:
        header, values, rows = step.header, self._table.values, frame.rows
        if (is_covered := rows["snapshot"] < header.snapshot).any():
            rows = rows[~is_covered]
        if not len(rows):
            return
        customs = np.frombuffer(bytearray(header.custom or len(KINDS) * CUSTOM.itemsize), CUSTOM)
        counts = np.empty(len(rows), COUNTS)
        sightings.follow_custom(customs, rows, counts)
        header.custom, header.has_sightings = customs.tobytes(), True

        buckets = buckets_of(rows["key"]).astype(np.uint16)  # These sort in linear time.
        arrivals = np.bincount(buckets)
        touched = np.flatnonzero(arrivals)
        slots = np.searchsorted(self._table.keys, touched.astype(np.uint64)).tolist()
        stored = [values[slot] for slot in slots]
        sizes = np.fromiter(map(len, stored), np.int64, len(stored)) // KEPT.itemsize
        old, order = np.frombuffer(b"".join(stored), KEPT), np.argsort(buckets, kind="stable")
        new, found = (np.empty(len(old) + len(rows), dtype) for dtype in (KEPT, FINDING))
        count = sightings.add_sightings(
            old, sizes, rows, counts, order, arrivals[touched], new, found
        )
        ends = (np.cumsum(sizes) * KEPT.itemsize).tolist()
        packed = new.view(np.uint8)[: ends[-1]].tobytes()
        for slot, start, end in zip(slots, [0, *ends], ends, strict=False):
            values[slot] = packed[start:end]
        if count:
            _report(step, found[:count], rows)

    def _drop(self, chooses: Callable[[Records], Mask]) -> None:
        values = self._table.values
        chosen = chooses(np.frombuffer(b"".join(values), KEPT))
        ends = np.cumsum(list(map(len, values))) // KEPT.itemsize
        for slot in set(np.searchsorted(ends, np.flatnonzero(chosen), "right").tolist()):
            kept = np.frombuffer(values[slot], KEPT)
            values[slot] = kept[~chosen[ends[slot] - len(kept) : ends[slot]]].tobytes()


def _report(step: Context, found: Records, causes: Records) -> None:
    found = found[np.argsort(found["cause"], kind="stable")]
    found = found[~np.isin(found["user"], np.fromiter(step.header.erasures, np.uint64))]
    rows = np.zeros(len(found), LinkFrame.ROW)
    rows["key"] = found["user"]
    for name in ("sent", "snapshot"):
        rows[name] = causes[name][found["cause"]]
    for name, _ in FINDING_FIELDS:
        rows[name] = found[name]
    step.pass_on(LinkFrame(data=rows.tobytes()))
