"""The item agent keeps each item's means and incidents, and passes ratings on to their users."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from shillwatch.core.events import Event, seconds_of
from shillwatch.engine.agent import QUEUE, RECORDS, Output, distinct, merged, reseed
from shillwatch.engine.frames import (
    DELETED,
    EVIDENCE,
    ForgetFrame,
    Frame,
    ItemScoreFrame,
    LabelFrame,
    RaterFrame,
    RatingFrame,
    TickFrame,
)
from shillwatch.engine.item import record, retries
from shillwatch.engine.item.events import ItemNotes, item_events
from shillwatch.engine.item.record import ITEM, PLATFORM, VIEW
from shillwatch.engine.state import Header, Table
from shillwatch_models.core.arrays import Counts, Keys, Records
from shillwatch_models.core.scale import Scale
from shillwatch_models.incidents.state import OPEN, OUTCOME


class ItemAgent:
    name = "item"
    tables: Mapping[str, np.dtype[Any]] = {RECORDS: ITEM, retries.TABLE: retries.BUCKET}

    def __init__(self, scale: Scale, partition: int = 0) -> None:
        self._scale = scale
        self._sender = f"item:{partition}"
        self._outcome = np.zeros(1, OUTCOME)

    def keys(self, frames: Sequence[Frame]) -> dict[str, Keys]:
        events = [frame.rows["event"] for frame in frames if isinstance(frame, RatingFrame)]
        return {
            RECORDS: distinct(f.rows["key"] for f in frames if not isinstance(f, LabelFrame)),
            retries.TABLE: distinct(map(retries.buckets_of, events)),
        }

    def step(self, header: Header, tables: Mapping[str, Table], frames: Sequence[Frame]) -> Output:
        output = Output()
        platform = header.platform_record(PLATFORM)
        for frame in merged(frames):
            if isinstance(frame, RatingFrame):
                counted = self._counted(frame, tables[retries.TABLE], output)
                self._apply_ratings(header, platform, tables[RECORDS], counted, output)
            elif isinstance(frame, ItemScoreFrame):
                if frame.generation > header.generation:
                    platform["first_ratings"]["counts"] = frame.first_ratings
                reseed(header, platform, frame)
                self._apply_scores(header, tables[RECORDS], frame, output)
            elif isinstance(frame, ForgetFrame):
                _anonymise(tables[RECORDS], frame)
            elif isinstance(frame, TickFrame):
                self._apply_tick(header, tables[RECORDS], frame, output)
            else:
                self._pass_on(header, frame, frame.rows.copy(), output)
        header.platform = platform.tobytes()
        return output

    def describe(self, table: Table) -> list[Event | None]:
        views = np.empty(len(table.records), VIEW)
        record.views_of(table.records, views)
        events = item_events(views, table.ids, table.notes, self._scale)
        return [event if event.item_id else None for event in events]

    def _counted(self, frame: RatingFrame, buckets: Table, output: Output) -> RatingFrame:
        """The frame without retries, and without deletes, which wait for the next generation."""
        events = frame.rows["event"].copy()
        slots = buckets.slots(retries.buckets_of(events))
        retried = retries.find_retries(buckets.records, slots, events)
        output.counts["retries",] += int(retried.sum())
        dropped = retried | (frame.rows["flags"] & DELETED != 0)
        return frame.take(np.flatnonzero(~dropped)) if dropped.any() else frame

    def _apply_ratings(
        self, header: Header, platform: Records, items: Table, frame: RatingFrame, output: Output
    ) -> None:
        rows = frame.rows
        slots = items.slots(rows["key"])
        items.name(slots, frame.item_ids)
        # Each rating gets evidence at most once, and so may each rater who is still remembered.
        room = 2 * len(rows) + int(items.records["watch"]["filled"].sum())
        passed_on, sources = np.zeros(room, RaterFrame.ROW), np.empty(room, np.int64)
        views = np.empty(len(rows), VIEW)
        passed, count = record.apply_ratings(
            items.records,
            platform,
            self._outcome,
            slots,
            rows,
            self._scale.to_unit(rows["rating"]),
            header.take_versions(len(rows)),
            passed_on,
            sources,
            views,
        )
        self._publish(items, slots, views[:count], output)
        passed_on, sources, ids = passed_on[:passed], sources[:passed], frame.user_ids
        if passed > len(rows):
            evidence = passed_on["flags"] & EVIDENCE != 0
            ids = [
                (frame.item_ids if is_evidence else frame.user_ids)[source]
                for source, is_evidence in zip(sources.tolist(), evidence.tolist(), strict=True)
            ]
            _ask_for_ticks(items, np.unique(slots[sources[evidence]]), output)
        self._pass_on(header, RaterFrame(data=b"", ids=ids), passed_on, output)

    def _apply_scores(
        self, header: Header, items: Table, frame: ItemScoreFrame, output: Output
    ) -> None:
        rows = frame.rows
        slots = items.slots(rows["key"])
        items.name(slots, frame.ids)
        new_incidents = np.zeros(len(rows), bool)
        for row in np.flatnonzero(items.records["generation"][slots] < frame.generation).tolist():
            stored = items.notes[slots[row]]
            if stored or frame.notes[row]:
                notes = ItemNotes(ItemNotes.decode(stored).ended, frame.notes[row]).encode()
                items.notes[slots[row]], new_incidents[row] = notes, notes != stored
        views = np.empty(len(rows), VIEW)
        count = record.apply_scores(
            items.records,
            self._outcome,
            slots,
            rows,
            new_incidents,
            frame.generation,
            frame.as_of,
            frame.latest,
            header.take_versions(len(rows)),
            views,
        )
        self._publish(items, slots, views[:count], output)

    def _apply_tick(self, header: Header, items: Table, frame: TickFrame, output: Output) -> None:
        slots, views = items.slots(frame.rows["key"]), np.empty(len(frame), VIEW)
        version = header.take_versions(len(frame))
        count = record.apply_tick(items.records, self._outcome, slots, frame.time, version, views)
        self._publish(items, slots, views[:count], output)
        _ask_for_ticks(items, slots, output)

    def _pass_on(self, header: Header, frame: Frame, rows: Records, output: Output) -> None:
        rows["position"] = header.sent + np.arange(len(rows))
        header.sent += len(rows)
        output.frames.append(
            msgspec.structs.replace(frame, data=rows.tobytes(), sender=self._sender)
        )

    def _publish(self, items: Table, slots: Counts, views: Records, output: Output) -> None:
        """Move each incident that ended into its item's notes, and send the events."""
        if not len(views):
            return
        places = slots[views["row"]].tolist()
        ended = (views["changed"] & (views["incident"]["state"] != OPEN)).tolist()
        notes = []
        for row, slot in enumerate(places):
            if ended[row]:
                longer = ItemNotes.decode(items.notes[slot])
                longer.ended += views["incident"][row].tobytes()
                items.notes[slot] = longer.encode()
                _ask_for_ticks(items, np.array([slot]), output)
            notes.append(items.notes[slot])
        events = item_events(views, [items.ids[slot] for slot in places], notes, self._scale)
        output.events += [(event.item_id, event) for event in events]
        for row in [row for row, event in enumerate(events) if event.incidents]:
            output.listed[QUEUE, int(items.keys[places[row]])] = seconds_of(
                events[row].incidents[-1].end
            )


def _anonymise(items: Table, frame: ForgetFrame) -> None:
    """Drop erased users' keys. Their ratings stay in the items' baselines, as nobody's."""
    users, slots = items.records["watch"]["recent"]["user"], items.slots(frame.rows["key"])
    rows, places = np.nonzero(users[slots] == frame.rows["user"][:, None])
    users[slots[rows], places] = 0


def _ask_for_ticks(items: Table, slots: Counts, output: Output) -> None:
    """An item that nobody rates any more needs the clock to close its incident."""
    for slot in slots.tolist():
        item = items.records[slot]
        is_open = item["watch"]["incident"]["state"] == OPEN
        output.wake[int(items.keys[slot])] = float(item["quiet_at"]) if is_open else None
