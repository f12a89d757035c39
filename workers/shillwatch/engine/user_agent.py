"""The user agent checks each rating, and is the only writer of verdicts."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from shillwatch.engine import user_record
from shillwatch.engine.agent import DECIDED, QUEUE, RECORDS, Output, distinct, merged, reseed
from shillwatch.engine.frames import (
    EVIDENCE,
    IMPORTED,
    Frame,
    LabelFrame,
    RaterFrame,
    TickFrame,
    UserScoreFrame,
)
from shillwatch.engine.state import Header, Table
from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user_events import STATUSES, user_events
from shillwatch.engine.user_history import note_change, note_points
from shillwatch.engine.user_notes import BatchNotes, Cause, IncidentNote, UserNotes
from shillwatch.engine.user_record import (
    ALARM,
    APPLIED,
    NEW_STATUS,
    NEWS,
    PLATFORM,
    TRACED,
    USER,
    VIOLATION,
)
from shillwatch.events import FLAGGED, Event, UserEvent
from shillwatch.intake.labels import Label
from shillwatch_models.arrays import Counts, Floats, Keys, Record, Records
from shillwatch_models.verdict import FRAUD, HONEST, NO_LABEL, SUSPECT

KEPT_INCIDENTS = 8
"""Per user, for their reasons and to know an incident when it is told twice."""


class UserAgent:
    name = "user"
    tables: Mapping[str, np.dtype[Any]] = {RECORDS: USER}

    def __init__(self, tuning: Tuning) -> None:
        self._tuning = tuning

    def keys(self, frames: Sequence[Frame]) -> dict[str, Keys]:
        return {RECORDS: distinct(frame.rows["key"] for frame in frames)}

    def step(self, header: Header, tables: Mapping[str, Table], frames: Sequence[Frame]) -> Output:
        step = _Step(header, tables[RECORDS], self._tuning)
        for frame in merged(frames):
            step.apply(frame)
        header.platform = step.platform.tobytes()
        return step.output

    def describe(self, table: Table) -> list[Event | None]:
        events = user_events(table.records, table.ids, table.notes, self._tuning)
        return [event if event.user_id else None for event in events]


def users_by_status(header: Header) -> dict[str, int]:
    counts = header.platform_record(PLATFORM)["statuses"][0].tolist()
    return dict(zip(STATUSES, counts, strict=True))


class _Evidence(NamedTuple):
    """Fields of a `RaterFrame` row."""

    time: float
    sent: float
    start: float
    strength: float
    size: int
    direction: int


class _Step:
    def __init__(self, header: Header, users: Table, tuning: Tuning) -> None:
        self.output = Output()
        self.platform = header.platform_record(PLATFORM)
        self._header = header
        self._users = users
        self._tuning = tuning

    def apply(self, frame: Frame) -> None:
        slots = self._users.slots(frame.rows["key"])
        version = self._header.take_versions(len(frame))
        if isinstance(frame, RaterFrame):
            self._apply_raters(frame, slots, version)
        elif isinstance(frame, UserScoreFrame):
            self._apply_scores(frame, slots, version)
        elif isinstance(frame, LabelFrame):
            for index, label in enumerate(frame.labels):
                self._apply_label(label, int(slots[index]), version + index)
        elif isinstance(frame, TickFrame):
            for index, slot in enumerate(slots.tolist()):
                self._wake(frame.time, slot, version + index)

    def _apply_raters(self, frame: RaterFrame, slots: Counts, version: int) -> None:
        """Evidence changes the notes, so the ratings before it are published first."""
        rows, ids, users = frame.rows, frame.ids, self._users
        sent, outcomes, copies = (
            rows["sent"],
            np.zeros(len(rows), np.int64),
            np.empty(len(rows), USER),
        )
        places = np.flatnonzero(rows["flags"] & EVIDENCE)
        evidence = rows[places][list(_Evidence._fields)].tolist()
        first = copied = 0
        # In an attack the runs of ratings are a row or two long, so each does as little as it can.
        for end, told in zip([*places.tolist(), len(rows)], [*evidence, None], strict=True):
            if first < end:
                run = slice(first, end)
                outcomes[run] = own = user_record.apply_ratings(
                    users.records, self.platform, slots[run], rows[run], version + first,
                    self._tuning, copies[copied:],
                )  # fmt: skip
                self._name(slots[run], ids[run], own)
                is_news = own[own & (NEWS | TRACED) != 0] & NEWS != 0
                if np.count_nonzero(is_news):
                    news = copies[copied : copied + len(is_news)][is_news]
                    self._publish(news, slots[run], own, "rating", sent[run])
                copied += len(is_news)
            if told:
                self._apply_incident(_Evidence(*told), ids[end], int(slots[end]), version + end)
            first = end + 1

        kept = np.flatnonzero(outcomes & (NEWS | TRACED))
        if len(traced := np.flatnonzero(outcomes[kept] & TRACED)):
            note_points(users, slots[kept[traced]], rows[kept[traced]], copies[traced])
        for counter, bit in (("ratings", APPLIED), ("alarms", ALARM), ("violations", VIOLATION)):
            self.output.counts[counter,] += int(np.count_nonzero(outcomes & bit))
        live = (outcomes & APPLIED != 0) & (rows["flags"] & IMPORTED == 0)
        self.output.sent_times.append(sent[live])

    def _apply_incident(self, told: _Evidence, item_id: str, slot: int, version: int) -> None:
        users, start, end = self._users, told.start, told.time
        user, notes = users.records[slot], UserNotes.decode(users.notes[slot])
        erased_since = not user["received"] or (user["erased_at"] and user["first_time"] > end)
        if erased_since or not told.strength:
            return
        if any(n.start == start and n.item_id == item_id for n in notes.incidents):
            return
        is_first = not notes.incidents
        note = IncidentNote(item_id, told.direction, start, end, told.size)
        notes.incidents = [note, *notes.incidents[: KEPT_INCIDENTS - 1]]
        users.notes[slot] = notes.encode()
        outcome = user_record.apply_incident(
            users.records,
            self.platform,
            slot,
            told.strength,
            start,
            is_first,
            version,
            self._tuning,
        )
        if outcome & NEWS:
            self._publish_one(slot, outcome, "incident", told.sent)

    def _apply_scores(self, frame: UserScoreFrame, slots: Counts, version: int) -> None:
        reseed(self._header, self.platform, frame)
        news = np.empty(len(frame), USER)
        outcomes = user_record.apply_scores(
            self._users.records,
            self.platform,
            slots,
            frame.rows,
            frame.generation,
            frame.as_of,
            version,
            self._tuning,
            news,
        )
        self._name(slots, frame.ids, outcomes)
        stored = self._users.notes
        for slot, note, outcome in zip(slots.tolist(), frame.notes, outcomes.tolist(), strict=True):
            if outcome and (note or stored[slot]):
                notes = UserNotes.decode(stored[slot])
                notes.batch = msgspec.msgpack.decode(note, type=BatchNotes) if note else None
                stored[slot] = notes.encode()
        self._publish(news, slots, outcomes, "generation", np.full(len(frame), frame.as_of))

    def _apply_label(self, label: Label, slot: int, version: int) -> None:
        user = self._users.records[slot]
        if label.label == "erase":
            self._erase(label, slot, version)
        elif user["erased_at"] and label.time <= user["erased_at"]:
            return
        # Labels have any key, so an older one may arrive later.
        elif label.time >= user["label_time"]:
            user["label_time"] = label.time
            if label.label != "clear" or user["version"]:
                self._users.ids[slot] = label.user_id
                self._set_label(label, slot, version, label.time)

    def _wake(self, time: float, slot: int, version: int) -> None:
        label = UserNotes.decode(self._users.notes[slot]).label
        if label and not is_standing(label, time):
            self._set_label(None, slot, version, time)
        else:
            self._wake_at(slot, label)

    def _set_label(self, given: Label | None, slot: int, version: int, time: float) -> None:
        """`given` is None when the label expires."""
        users = self._users
        label = given if given and is_standing(given, time) else None
        notes = UserNotes.decode(users.notes[slot])
        notes.label = label
        users.notes[slot] = notes.encode()
        self._wake_at(slot, label)
        code = NO_LABEL if label is None else FRAUD if label.label == "fraud" else HONEST
        outcome = user_record.apply_label(
            users.records, self.platform, slot, code, time, version, self._tuning
        )
        self._publish_one(slot, outcome, "label" if given else "expiry", time, given)
        if given:
            self._list(DECIDED, slot, time)

    def _erase(self, label: Label, slot: int, version: int) -> None:
        """Keep only the key and the time, so that ratings from before it stay out."""
        users = self._users
        user = users.records[slot]
        if label.time <= user["erased_at"]:
            return
        if user["version"]:
            self.platform["statuses"][0, user["status"]] -= 1
        label_time, standing = float(user["label_time"]), UserNotes.decode(users.notes[slot]).label
        users.records[slot] = np.zeros((), USER)
        user["erased_at"] = label.time
        users.ids[slot], users.notes[slot] = "", b""
        self._wake_at(slot, None)
        for name in (QUEUE, DECIDED):
            self._list(name, slot, None)
        self.output.events.append((label.user_id, None))
        if label_time > label.time:  # A later label overtook it, and starts the new history.
            user["label_time"] = label_time
            if standing:
                self._apply_label(standing, slot, version)

    def _list(self, name: str, slot: int, time: float | None) -> None:
        self.output.listed[name, int(self._users.keys[slot])] = time

    def _wake_at(self, slot: int, label: Label | None) -> None:
        self.output.wake[int(self._users.keys[slot])] = label.expires if label else None

    def _name(self, slots: Counts, ids: list[str], outcomes: Counts) -> None:
        if np.count_nonzero(outcomes) < len(ids):
            applied = np.flatnonzero(outcomes)
            slots, ids = slots[applied], [ids[row] for row in applied.tolist()]
        self._users.name(slots, ids)

    def _publish_one(
        self, slot: int, outcome: int, cause: Cause, time: float, label: Label | None = None
    ) -> None:
        news = self._users.records[slot : slot + 1]
        self._publish(news, np.array([slot]), np.array([outcome]), cause, np.array([time]), label)

    def _publish(
        self,
        news: Records,
        slots: Counts,
        outcomes: Counts,
        cause: Cause,
        times: Floats,
        label: Label | None = None,
    ) -> None:
        rows = np.flatnonzero(outcomes & NEWS)
        if not len(rows):
            return
        users, places = self._users, slots[rows].tolist()
        ids, notes = [users.ids[p] for p in places], [users.notes[p] for p in places]
        events = user_events(news[: len(rows)], ids, notes, self._tuning)
        by_label = cause in ("label", "expiry")
        for index, (event, outcome) in enumerate(zip(events, outcomes[rows].tolist(), strict=True)):
            self.output.events.append((event.user_id, event))
            if outcome & NEW_STATUS:
                self.output.counts["verdicts", event.status] += 1
            elif not by_label:
                continue
            if event.status in FLAGGED or users.notes[places[index]] or by_label:
                time = float(np.nan_to_num(times[rows[index]]))
                self._note(places[index], news[index], event, cause, time, label)

    def _note(
        self,
        slot: int,
        user: Record,
        event: UserEvent,
        cause: Cause,
        time: float,
        label: Label | None,
    ) -> None:
        notes = self._users.notes
        notes[slot] = note_change(notes[slot], user, event, cause, time, label)
        waits = user["status"] >= SUSPECT and user["label"] == NO_LABEL
        self._list(QUEUE, slot, time if waits else None)


def is_standing(label: Label, time: float) -> bool:
    return label.label in ("fraud", "honest") and (label.expires is None or time < label.expires)
