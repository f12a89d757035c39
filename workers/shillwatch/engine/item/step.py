"""One step of the item agent over the state that it has loaded."""

import msgspec
import numpy as np

from shillwatch.core.changes.flags import COPY
from shillwatch.core.changes.ledger import BY_FLAGS
from shillwatch.core.events import seconds_of
from shillwatch.engine import rater_flags
from shillwatch.engine.agent import QUEUE, Output, reseed
from shillwatch.engine.frames import (
    ErasedFrame,
    ForgetFrame,
    Frame,
    ItemScoreFrame,
    LabelFrame,
    RaterFrame,
    RatingFrame,
    RefilledFrame,
    RefillFrame,
    SnapshotFrame,
    TickFrame,
)
from shillwatch.engine.item import changes, erasures, kernels, retries
from shillwatch.engine.item.changes import Changes
from shillwatch.engine.item.events import item_events
from shillwatch.engine.item.ledger import Ledger
from shillwatch.engine.item.notes import ItemNotes, overlapping, unpacked
from shillwatch.engine.item.record import PLATFORM, VIEW
from shillwatch.engine.item.row_index import RowIndex
from shillwatch.engine.state import Header, Table
from shillwatch_models.core.arrays import Counts, Floats, Records
from shillwatch_models.core.scale import Scale
from shillwatch_models.incidents.state import OPEN, OUTCOME


class Step:
    def __init__(
        self,
        header: Header,
        items: Table,
        seen_events: Table | None,
        ledger: Ledger | None,
        index: RowIndex | None,
        scale: Scale,
        sender: str,
    ) -> None:
        """A table is None if no frame of the step needs it."""
        self.output = Output()
        self.platform = header.platform_record(PLATFORM)
        self._header = header
        self._items = items
        self._seen_events = seen_events
        self._ledger = ledger
        self._index = index
        self._scale = scale
        self._sender = sender
        self._outcome = np.zeros(1, OUTCOME)

    def apply(self, frame: Frame) -> None:
        header = self._header
        if isinstance(frame, RatingFrame):
            self._apply_ratings(self._without_retries(frame))
        elif isinstance(frame, ForgetFrame):
            self._forget(frame)
        elif isinstance(frame, ItemScoreFrame):
            self._apply_scores(frame)
        elif isinstance(frame, TickFrame):
            self._apply_tick(frame)
        elif isinstance(frame, SnapshotFrame):
            header.snapshot = max(header.snapshot, frame.number)
        elif isinstance(frame, ErasedFrame):
            erasures.note_done(header, frame)
        elif isinstance(frame, RefilledFrame):
            header.needs_refill = False
        elif isinstance(frame, LabelFrame):
            erasures.note_requests(header, frame)
            rows = frame.rows.copy()
            rows["snapshot"] = header.snapshot
            self._pass_on(frame, rows)

    def _without_retries(self, frame: RatingFrame) -> RatingFrame:
        events, buckets = frame.rows["event"].copy(), self._seen_events
        if buckets is None:
            return frame
        slots = buckets.slots(retries.buckets_of(events))
        retried = retries.find_retries(buckets.records, slots, events)
        self.output.counts["retries",] += int(np.sum(retried & (frame.rows["flags"] & COPY == 0)))
        return frame.take(np.flatnonzero(~retried)) if retried.any() else frame

    def _apply_ratings(self, frame: RatingFrame) -> None:
        header, items, rows = self._header, self._items, frame.rows
        own = changes.of_ratings(frame, items, self._scale)
        displaced = erased = None
        if not isinstance(frame, RefillFrame):
            items.name(own.changes["item"], frame.item_ids, own.rows)
            if self._index and self._ledger:
                displaced = changes.of_claims(frame, items, self._index, self._ledger)
            if self._index and header.needs_refill:
                self._index.note_claims(changes.claimed_keys(rows))
        elif self._index:
            own = own.take(~self._index.were_claimed(own.row_keys))
        if header.erasures:
            columns = (rows[name][own.rows] for name in ("user", "key", "sent"))
            covered, first = erasures.screen(header, *columns)
            own, erased = own.take(~covered), changes.erasing(own.take(first))
        given = changes.in_order(displaced, erased, own)
        self._apply_changes(given, rows["sent"][given.rows], frame.user_ids)

    def _forget(self, frame: ForgetFrame) -> None:
        rows, items = frame.rows, self._items
        given = changes.of_forgetting(frame, items)
        given = given.take(~erasures.rated_since(self._header, rows["user"], rows["key"]))
        nameless = [""] * len(frame)
        self._apply_changes(
            given, np.full(len(given.rows), frame.time), nameless, frame.is_in_snapshot
        )
        # A ledger that awaits its refill may not have known them. They stay in baselines, nameless.
        if frame.is_erasure:
            users, slots = items.records["watch"]["recent"]["user"], given.changes["item"]
            found, places = np.nonzero(users[slots] == given.changes["user"][:, None])
            users[slots[found], places] = 0

    def _apply_changes(
        self, given: Changes, sent: Floats, user_ids: list[str], is_in_snapshot: bool = False
    ) -> None:
        header, items, count = self._header, self._items, len(given.rows)
        if not count:
            return
        effects = self._apply_to_ledger(given)
        # Each rating gets evidence at most once, and so may each recent rater.
        room = 2 * count + int(items.records["watch"]["filled"].sum())
        passed_on, sources = np.zeros(room, RaterFrame.ROW), np.empty(room, np.int64)
        views = np.empty(2 * count, VIEW)
        passed, viewed, header.version = kernels.apply_changes(
            items.records,
            self.platform,
            self._outcome,
            given.changes,
            effects,
            sent,
            header.version,
            header.snapshot,
            is_in_snapshot,
            passed_on,
            sources,
            views,
        )
        self._publish(views[:viewed])
        passed_on, sources = passed_on[:passed], sources[:passed]
        evidence = passed_on["flags"] & rater_flags.EVIDENCE != 0
        slots = given.changes["item"][sources]
        ids = list(map(user_ids.__getitem__, given.rows[sources].tolist()))
        # A change that follows from another's row key is about another user than its row names.
        for row in np.flatnonzero(
            evidence | (given.changes["action"][sources] != BY_FLAGS)
        ).tolist():
            ids[row] = items.ids[slots[row]] if evidence[row] else ""
        if evidence.any():
            self._ask_for_ticks(np.unique(slots[evidence]))
        if passed:
            self._pass_on(RaterFrame(data=b"", ids=ids), passed_on)

    def _apply_to_ledger(self, given: Changes) -> Records:
        if not self._ledger:
            return changes.all_new(given.changes)
        effects = self._ledger.apply(given.changes)
        if self._index and len(keyed := np.flatnonzero(given.row_keys)):
            items = self._items.keys[given.changes["item"][keyed]]
            users, held = given.changes["user"][keyed], effects["holds_tag"][keyed]
            self._index.update(given.row_keys[keyed], items, users, held)
        return effects

    def _apply_scores(self, frame: ItemScoreFrame) -> None:
        header, items, rows = self._header, self._items, frame.rows
        if frame.generation > header.generation:
            self.platform["first_ratings"]["counts"] = frame.first_ratings
            self.platform["first_ratings"]["launch_bars"] = frame.launch_bars
        reseed(header, self.platform, frame)
        header.snapshot = max(header.snapshot, frame.snapshot)
        slots = items.slots(rows["key"])
        items.name(slots, frame.ids, np.arange(len(rows)))
        new_incidents, findings = np.zeros(len(rows), bool), np.zeros(len(rows), np.int64)
        for row in np.flatnonzero(items.records["generation"][slots] < frame.generation).tolist():
            item, stored, found = (
                items.records[slots[row]],
                items.notes[slots[row]],
                frame.notes[row],
            )
            if stored or found:
                notes = ItemNotes.decode(stored)
                notes.take_generation(found, frame.snapshot, float(item["quiet_after"]))
                items.notes[slots[row]] = notes.encode()
                new_incidents[row] = items.notes[slots[row]] != stored
                batch = unpacked(found)
                if len(states := batch["state"][overlapping(batch, item["watch"]["incident"])]):
                    findings[row] = kernels.FOUND_OPEN if OPEN in states else kernels.FOUND_ENDED
        was_open = slots[items.records["watch"]["incident"]["state"][slots] == OPEN]
        views = np.empty(len(rows), VIEW)
        count = kernels.apply_scores(
            items.records,
            self._outcome,
            slots,
            rows,
            new_incidents,
            findings,
            frame.generation,
            frame.snapshot,
            frame.as_of,
            header.take_versions(len(rows)),
            views,
        )
        # These get an event, which lists them again if an incident is left.
        changed = views["slot"][:count]
        for key in items.keys[
            changed[np.isin(changed, [*slots[new_incidents], *was_open])]
        ].tolist():
            self.output.listed[QUEUE, key] = None
        self._publish(views[:count])
        self._ask_for_ticks(was_open)

    def _apply_tick(self, frame: TickFrame) -> None:
        slots, views = self._items.slots(frame.rows["key"]), np.empty(len(frame), VIEW)
        version = self._header.take_versions(len(frame))
        count = kernels.apply_tick(
            self._items.records, self._outcome, slots, frame.time, version, views
        )
        self._publish(views[:count])
        self._ask_for_ticks(slots)

    def _pass_on(self, frame: Frame, rows: Records) -> None:
        rows["position"] = self._header.sent + np.arange(len(rows))
        self._header.sent += len(rows)
        self.output.frames.append(
            msgspec.structs.replace(frame, data=rows.tobytes(), sender=self._sender)
        )

    def _publish(self, views: Records) -> None:
        """Follow withdrawals and ended incidents in the items' notes, and send the events due."""
        if not len(views):
            return
        items, slots, notes = self._items, [], []
        columns = views[["slot", "is_due", "has_ended", "withdrawn", "withdrawn_time"]].tolist()
        for row, (slot, is_due, has_ended, withdrawn, time) in enumerate(columns):
            if has_ended or (withdrawn == withdrawn and items.notes[slot]):
                changed, view = ItemNotes.decode(items.notes[slot]), views[row]
                if withdrawn == withdrawn:
                    changed.withdraw(withdrawn, time)
                if has_ended:
                    changed.end(view["incident"], int(view["incident_mark"]), int(view["covered"]))
                    self._ask_for_ticks(np.array([slot]))
                items.notes[slot] = changed.encode()
            if is_due:
                slots.append(slot)
                notes.append(items.notes[slot])
        if not slots:
            return
        due = views if len(slots) == len(views) else views[views["is_due"]]
        events = item_events(due, [items.ids[slot] for slot in slots], notes, self._scale)
        self.output.events += [(event.item_id, event) for event in events]
        for slot, event in zip(slots, events, strict=True):
            if event.incidents:
                ended = seconds_of(event.incidents[-1].end)
                self.output.listed[QUEUE, int(items.keys[slot])] = ended
                # A contested one may send no evidence, which is what asks for the clock otherwise.
                if event.incidents[-1].contested:
                    self._ask_for_ticks(np.array([slot]))

    def _ask_for_ticks(self, slots: Counts) -> None:
        """An item that nobody rates any more needs the clock to close its incident."""
        for slot in slots.tolist():
            item, key = self._items.records[slot], int(self._items.keys[slot])
            is_open = item["watch"]["incident"]["state"] == OPEN
            self.output.wake[key] = float(item["quiet_at"]) if is_open else None
