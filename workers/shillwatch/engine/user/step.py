"""What one step of the user agent has loaded, and the ways in which it gives output."""

import numpy as np

from shillwatch.core.events import FLAGGED
from shillwatch.core.labels import Label
from shillwatch.engine.agent import QUEUE, Output
from shillwatch.engine.columns import zipped
from shillwatch.engine.state import Header, Table
from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user.accounts import AccountRows
from shillwatch.engine.user.events import user_events
from shillwatch.engine.user.history import note_change
from shillwatch.engine.user.notes import Cause, OpenNotes, UserNotes
from shillwatch.engine.user.rating_events import Ratings
from shillwatch.engine.user.record import (
    IN_INCIDENT,
    NEW_STATUS,
    PLATFORM,
    PUBLISH,
)
from shillwatch_models.core.arrays import Counts, Floats, Records
from shillwatch_models.live.verdict import NO_LABEL


class Step:
    def __init__(
        self,
        header: Header,
        users: Table,
        ratings: Ratings | None,
        output: Output,
        tuning: Tuning,
        sender: str,
    ) -> None:
        self.header = header
        self.users = users
        self.ratings = ratings
        self.output = output
        self.tuning = tuning
        self.sender = sender
        self.platform = header.platform_record(PLATFORM)
        self.notes = OpenNotes(users.notes)
        self.accounts = AccountRows(header, sender)

    def finish(self) -> None:
        self.notes.close()
        self.accounts.send(self.output)
        if self.ratings:
            self.ratings.store()
        self.header.platform = self.platform.tobytes()

    def tell_items(
        self, slot: int, replaces: int, time: float, snapshot: int, then: Records | None = None
    ) -> None:
        """Tell every item that the user has rated. `then` is their record, if it has moved on."""
        if self.ratings:
            items = np.array(sorted(self.ratings.lists.current(slot)), np.uint64)
            user = self.users.records[slot : slot + 1] if then is None else then
            self.accounts.add(items, int(self.users.keys[slot]), user, replaces, time, snapshot)

    def put_on(self, name: str, slot: int, time: float | None) -> None:
        self.output.listed[name, int(self.users.keys[slot])] = time

    def publish_one(
        self, slot: int, outcome: int, cause: Cause, time: float, label: Label | None = None
    ) -> None:
        copies = self.users.records[slot : slot + 1]
        self.publish(copies, np.array([slot]), np.array([outcome]), cause, np.array([time]), label)

    def publish(
        self,
        copies: Records,
        slots: Counts,
        outcomes: Counts,
        cause: Cause,
        times: Floats,
        label: Label | None = None,
        notes: list[UserNotes | None] | None = None,
    ) -> None:
        """Send an event for each row whose outcome has PUBLISH, and log each change of status.

        `copies` holds those rows' user records in order, and `notes` their notes at that moment,
        where these differ from the current ones. `slots`, `outcomes` and `times` cover all rows.
        """
        rows = np.flatnonzero(outcomes & PUBLISH)
        if not len(rows):
            return
        copies, places, output = copies[: len(rows)], slots[rows].tolist(), self.output
        ids = [self.users.ids[slot] for slot in places]
        events = user_events(
            copies, ids, notes or list(map(self.notes.if_any, places)), self.tuning
        )
        output.events += zip(ids, events, strict=True)

        by_label = cause in ("label", "expiry")
        changed = np.flatnonzero(outcomes[rows] & NEW_STATUS | by_label)
        if not len(changed):
            return
        rows = rows[changed]
        times = np.where(np.isnan(times[rows]), 0.0, times[rows])
        for index, outcome, time, rule, labelled in zipped(
            changed, outcomes[rows], times, copies["rule"][changed], copies["label"][changed]
        ):
            event, slot = events[index], places[index]
            if outcome & NEW_STATUS:
                output.counts["verdicts", event.status] += 1
            flagged = event.status in FLAGGED
            if flagged or by_label or self.notes.if_any(slot):
                its_cause = "incident" if outcome & IN_INCIDENT else cause
                note_change(self.notes[slot], event, rule, its_cause, time, label)
                self.put_on(QUEUE, slot, time if flagged and labelled == NO_LABEL else None)
