"""The item agent keeps each item's ledger, verdicts and incidents, and passes ratings on."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shillwatch.core.events import Event
from shillwatch.engine.agent import RECORDS, Output, distinct, merged
from shillwatch.engine.frames import ForgetFrame, Frame, RatingFrame
from shillwatch.engine.item import grounds, ledger, retries, row_index, sightings
from shillwatch.engine.item.changes import Reach
from shillwatch.engine.item.context import Context
from shillwatch.engine.item.events import item_events
from shillwatch.engine.item.ratings import Ratings
from shillwatch.engine.item.record import ITEM, VIEW, views_of
from shillwatch.engine.item.row_index import RowIndex
from shillwatch.engine.item.step import apply, items_named
from shillwatch.engine.state import Blobs, Header, Load, Table
from shillwatch_models.core.arrays import Mask
from shillwatch_models.core.scale import Scale


class ItemAgent:
    name = "item"
    record = ITEM
    tables: Mapping[str, np.dtype[Any] | None] = {
        RECORDS: ITEM,
        retries.TABLE: retries.BUCKET,
        ledger.TABLE: None,
        row_index.TABLE: None,
        grounds.TABLE: None,
        sightings.TABLE: None,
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
        reaches = [
            Reach.of(f) if isinstance(f, RatingFrame | ForgetFrame) else None for f in frames
        ]
        known, index = list(filter(None, reaches)), None
        if self._has_ledger and any(len(reach.row_keys) for reach in known):
            row_keys = np.concatenate([reach.row_keys for reach in known])
            hints = yield row_index.TABLE, row_index.wanted_keys(header, row_keys)
            assert isinstance(hints, Blobs)
            index = RowIndex(hints)
            known = [reach.with_hints(index) for reach in known]
        items = yield RECORDS, distinct([*(x.items for x in known), *map(items_named, frames)])
        assert isinstance(items, Table)

        step = Context(header, items, self._scale, self._sender, self._has_ledger)
        for slot in np.flatnonzero(items.records["needs_ids"]).tolist():
            items.records["needs_ids"][slot] = False
            if step.incidents(slot):
                step.review_incidents(slot)
        ratings = Ratings(step, seen_events, index)
        sighted = yield from sightings.load_sightings(header, frames)
        for frame, reach in zip(frames, reaches, strict=True):
            if sighted:
                sighted.follow(step, frame)
            if isinstance(frame, RatingFrame | ForgetFrame) and reach:
                yield from ratings.apply(frame, reach)
            else:
                yield from apply(step, frame)
        if index:
            index.store(header)
        return (yield from step.close())

    def describe(self, table: Table) -> list[Event | None]:
        views = np.empty(len(table.records), VIEW)
        views_of(table.records, views)
        events = item_events(views, table, self._scale)
        return [event if event.version else None for event in events]

    def has_evidence(self, table: Table) -> Mask:
        items = table.records
        found: Mask = (items["grounds"] > 0) | (items["incident_mark"] >= items["covered"])
        return found | list(map(bool, table.notes))
