"""The item agent keeps each item's ledger, means and incidents, and passes ratings on to users."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shillwatch.core.events import Event
from shillwatch.engine.agent import RECORDS, Output, distinct, merged
from shillwatch.engine.frames import Frame, ItemScoreFrame, RatingFrame, TickFrame
from shillwatch.engine.item import ledger, retries, row_index
from shillwatch.engine.item.changes import Reach
from shillwatch.engine.item.events import item_events
from shillwatch.engine.item.ledger import Ledger
from shillwatch.engine.item.record import ITEM, VIEW, views_of
from shillwatch.engine.item.row_index import RowIndex
from shillwatch.engine.item.step import Step
from shillwatch.engine.state import Blobs, Header, Load, Table
from shillwatch_models.core.scale import Scale


class ItemAgent:
    name = "item"
    record = ITEM
    tables: Mapping[str, np.dtype[Any] | None] = {
        RECORDS: ITEM,
        retries.TABLE: retries.BUCKET,
        ledger.TABLE: None,
        row_index.TABLE: None,
    }

    def __init__(self, scale: Scale, partition: int = 0, *, has_ledger: bool = True) -> None:
        """Without a ledger, it must be given only current ratings, and each of them once."""
        self._scale = scale
        self._sender = f"item:{partition}"
        self._has_ledger = has_ledger

    def step(self, header: Header, frames: Sequence[Frame]) -> Load[Output]:
        frames = list(merged(frames))
        events = [frame.rows["event"] for frame in frames if isinstance(frame, RatingFrame)]
        seen_events = None
        if any(map(np.ndarray.any, events)):
            seen_events = yield retries.TABLE, distinct(map(retries.buckets_of, events))
        assert not isinstance(seen_events, Blobs)

        # Row keys lead to items, and an item's record says how its ledger is cut into buckets.
        reach, index = Reach.of(frames), None
        if self._has_ledger and len(reach.row_keys):
            hints = yield row_index.TABLE, row_index.wanted_keys(header, reach.row_keys)
            assert isinstance(hints, Blobs)
            index = RowIndex(hints)
            reach = reach.with_hints(index)
        others = [f.rows["key"] for f in frames if isinstance(f, ItemScoreFrame | TickFrame)]
        items = yield RECORDS, distinct([reach.items, *others])
        assert isinstance(items, Table)
        entries = None
        if self._has_ledger and (len(reach.items) or len(reach.claimed)):
            wanted = ledger.wanted_buckets(items, items.slots(reach.items), reach.users)
            stored = yield ledger.TABLE, ledger.stored_keys(items, wanted)
            assert isinstance(stored, Blobs)
            entries = Ledger(items, wanted, stored)

        step = Step(header, items, seen_events, entries, index, self._scale, self._sender)
        for frame in frames:
            step.apply(frame)
        if entries:
            entries.store()
        if index:
            index.store(header)
        header.platform = step.platform.tobytes()
        return step.output

    def describe(self, table: Table) -> list[Event | None]:
        views = np.empty(len(table.records), VIEW)
        views_of(table.records, views)
        events = item_events(views, table.ids, table.notes, self._scale)
        return [event if event.version else None for event in events]
