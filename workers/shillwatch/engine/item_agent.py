"""The item agent keeps each item's statistics, and passes each rating on to its user."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from shillwatch.engine import item_record, retries
from shillwatch.engine.agent import RECORDS, Output, distinct, merged, reseed
from shillwatch.engine.frames import (
    DELETED,
    Frame,
    ItemScoreFrame,
    LabelFrame,
    RaterFrame,
    RatingFrame,
)
from shillwatch.engine.item_record import ITEM, PLATFORM
from shillwatch.engine.state import Header, Table
from shillwatch.events import Event, ItemEvent, iso_time, short
from shillwatch_models.arrays import Counts, Keys, Records
from shillwatch_models.scale import Scale


class ItemAgent:
    name = "item"
    tables: Mapping[str, np.dtype[Any]] = {RECORDS: ITEM, retries.TABLE: retries.BUCKET}

    def __init__(self, scale: Scale, partition: int = 0) -> None:
        self._scale = scale
        self._sender = f"item:{partition}"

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
                reseed(header, platform, frame)
                self._apply_scores(header, tables[RECORDS], frame, output)
            else:
                self._pass_on(header, frame, frame.rows.copy(), output)
        header.platform = platform.tobytes()
        return output

    def describe(self, table: Table) -> list[Event | None]:
        events = self._events(table.records, table.ids)
        return [event if event.item_id else None for event in events]

    def _counted(self, frame: RatingFrame, buckets: Table, output: Output) -> RatingFrame:
        """The frame without retries, and without deletes, which wait for the next generation."""
        events = np.ascontiguousarray(frame.rows["event"])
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
        passed_on = np.zeros(len(rows), RaterFrame.ROW)
        news, news_rows = np.empty(len(rows), ITEM), np.empty(len(rows), np.int64)
        values = self._scale.to_unit(rows["rating"])
        version = header.take_versions(len(rows))
        count = item_record.apply_ratings(
            items.records, platform, slots, rows, values, version, passed_on, news, news_rows
        )
        self._publish(news[:count], news_rows[:count], frame.item_ids, output)
        self._pass_on(header, RaterFrame(data=b"", ids=frame.user_ids), passed_on, output)

    def _apply_scores(
        self, header: Header, items: Table, frame: ItemScoreFrame, output: Output
    ) -> None:
        rows = frame.rows
        slots = items.slots(rows["key"])
        items.name(slots, frame.ids)
        news, news_rows = np.empty(len(rows), ITEM), np.empty(len(rows), np.int64)
        version = header.take_versions(len(rows))
        count = item_record.apply_scores(
            items.records, slots, rows, frame.generation, frame.as_of, version, news, news_rows
        )
        self._publish(news[:count], news_rows[:count], frame.ids, output)

    def _pass_on(self, header: Header, frame: Frame, rows: Records, output: Output) -> None:
        rows["position"] = header.sent + np.arange(len(rows))
        header.sent += len(rows)
        output.frames.append(
            msgspec.structs.replace(frame, data=rows.tobytes(), sender=self._sender)
        )

    def _publish(self, news: Records, rows: Counts, ids: list[str], output: Output) -> None:
        events = self._events(news, [ids[row] for row in rows.tolist()])
        output.events += [(event.item_id, event) for event in events]

    def _events(self, records: Records, ids: list[str]) -> list[ItemEvent]:
        ratings = np.maximum(records["received"].astype(np.int64) - records["replaced"], 0)
        share = (records["received_sum"] - records["replaced_sum"]) / np.maximum(ratings, 1)
        means = np.where(ratings > 0, self._scale.from_unit(np.clip(share, 0, 1)), np.nan)
        columns = records[["version", "propagation", "generation", "as_of"]].tolist()
        return [
            ItemEvent(
                item_id=item_id,
                version=version,
                ratings=count,
                raw_mean=short(mean),
                trusted_mean=None,
                incidents=[],
                propagation=short(propagation),
                generation=generation or None,
                as_of=iso_time(as_of),
            )
            for item_id, count, mean, (version, propagation, generation, as_of) in zip(
                ids, ratings.tolist(), means.tolist(), columns, strict=True
            )
        ]
