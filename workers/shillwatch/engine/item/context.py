"""What all parts of one step of the item agent work on."""

import math

import msgspec
import numpy as np

from shillwatch.engine.agent import OPEN_INCIDENTS, QUEUE, Output
from shillwatch.engine.frames import Frame
from shillwatch.engine.item.events import item_events
from shillwatch.engine.item.grounds import GroundsTable
from shillwatch.engine.item.incidents import Shown, incidents_of, unpinned
from shillwatch.engine.item.ledger import Ledgers
from shillwatch.engine.item.notes import ItemNotes
from shillwatch.engine.item.rater_rows import RaterRows
from shillwatch.engine.item.record import PLATFORM, VIEW, report_now
from shillwatch.engine.state import Header, Load, Table
from shillwatch_models.core.arrays import Records
from shillwatch_models.core.scale import Scale
from shillwatch_models.incidents.state import OPEN


class Context:
    def __init__(
        self, header: Header, items: Table, scale: Scale, sender: str, has_ledger: bool
    ) -> None:
        self.header = header
        self.items = items
        self.scale = scale
        self.platform = header.platform_record(PLATFORM)
        self.ledgers = Ledgers(items) if has_ledger else None
        self.grounds = GroundsTable(items)
        self.rows = RaterRows(items)
        self.output = Output()
        self.concerned: set[int] = set()
        """The slots whose incidents or decisions may have changed."""
        self._sender = sender

    def notes(self, slot: int) -> ItemNotes:
        return ItemNotes.decode(self.items.notes[slot])

    def put_notes(self, slot: int, notes: ItemNotes) -> None:
        self.items.notes[slot] = notes.encode()
        self.concerned.add(slot)

    def incidents(self, slot: int) -> tuple[Shown, ...]:
        item = self.items.records[slot]
        return incidents_of(int(self.items.keys[slot]), item, item["watch"], self.items.notes[slot])

    def review_incidents(self, slot: int) -> tuple[Shown, ...]:
        """Call this after they change. It pins new ids, and tells the record of decisions."""
        shown, item = self.incidents(slot), self.items.records[slot]
        self.concerned.add(slot)
        if unpinned(shown, self.items.notes[slot]):
            notes = self.notes(slot)
            notes.pin([each.window for each in shown])
            self.put_notes(slot, notes)
        is_attack = is_dispute_decided = False
        if decided := [each for each in shown if each.decision]:
            is_attack = any(each.state == OPEN and each.decision == "attack" for each in decided)
            disputes = [each.decision for each in shown if each.undecided]
            is_dispute_decided = bool(disputes) and all(disputes)
        item["is_dispute_decided"], item["watch"]["is_attack"] = is_dispute_decided, is_attack
        return shown

    def announce(self, slot: int) -> None:
        """Send an event for a change that no rating caused, unless the item is unseen."""
        records, views = self.items.records, np.empty(1, VIEW)
        if records["version"][slot]:
            records["version"][slot] = self.header.take_versions(1)
            report_now(records, slot, views)
            self.publish(views)

    def publish(self, views: Records) -> None:
        if len(views):
            events = item_events(views, self.items, self.scale)
            self.output.events += [(event.item_id, event) for event in events]

    def pass_on(self, frame: Frame) -> None:
        """Number its rows, and send it to the user agent."""
        if len(frame):
            rows = np.frombuffer(bytearray(frame.data), frame.ROW)
            rows["position"] = self.header.sent + np.arange(len(rows))
            self.header.sent += len(rows)
            self.output.frames.append(
                msgspec.structs.replace(frame, data=rows.tobytes(), sender=self._sender)
            )

    def pass_on_rows(self) -> None:
        """Send the evidence and the verdicts that are waiting in `rows`."""
        if self.rows:
            self.pass_on(self.rows.take(self.header.snapshot)[0])

    def close(self) -> Load[Output]:
        for slot in self.concerned:
            self._list(slot)
        yield from self.grounds.close()
        if self.ledgers:
            yield from self.ledgers.close()
        self.header.platform = self.platform.tobytes()
        return self.output

    def has_unreached_raters(self, slot: int) -> bool:
        """Whether the live incident counts raters who had left the detector's memory by then."""
        item = self.items.records[slot]
        incident = item["watch"]["incident"]
        if not self.ledgers or item["incident_mark"] < item["covered"]:
            return False
        return bool(
            incident["state"] and incident["raters"] + incident["withdrawn"] > item["reached"]
        )

    def _list(self, slot: int) -> None:
        item, key = self.items.records[slot], int(self.items.keys[slot])
        shown, listed = self.incidents(slot), self.output.listed
        listed[QUEUE, key] = max((each.end for each in shown), default=None)
        listed[OPEN_INCIDENTS, key] = max((x.end for x in shown if x.state == OPEN), default=None)
        due = self.notes(slot).next_expiry()
        # An item that nobody rates any more needs the clock to close its incident.
        if item["watch"]["incident"]["state"] == OPEN:
            due = min(due, float(item["quiet_at"]))
        if self.has_unreached_raters(slot):
            due = 0.0
        self.output.wake[key] = None if math.isinf(due) else due
