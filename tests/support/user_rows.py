"""The user agent alone, given the rows that the item agent would send it."""

import msgspec
import numpy as np

from shillwatch.core.labels import Label
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.agent import RECORDS
from shillwatch.engine.frames import RaterFrame, VerdictNote
from shillwatch.engine.local.driver import LocalPartition
from shillwatch.engine.packing import pack_labels
from shillwatch.engine.rater_flags import ABSOLVED, EVIDENCE, REPEATED, VERDICT, WITHDRAWN
from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user.agent import UserAgent
from shillwatch_models.core.dataset import keys_of

START = 1_800_000_000.0


def key(text):
    return int(keys_of([text])[0])


def tag(review):
    return key(review) % 2**32 if review else 0


def rating(user, item, review="", flags=0, current=None, value=0.5):
    """`current` is the review that counts afterwards, if that is another."""
    fields = {"flags": flags, "value": value, "expected": 0.5, "note_tag": tag(review)}
    return user, item, user, review.encode(), fields | {"tag": tag(current or review)}


def edit(user, item, review="", current=None):
    return rating(user, item, review, REPEATED, current, np.nan)


def delete(user, item):
    return rating(user, item, flags=WITHDRAWN, value=np.nan)


def verdict(user, item, grounds):
    note = msgspec.msgpack.encode(VerdictNote(grounds, 0.7, 0, START))
    return user, item, item, note, {"flags": VERDICT}


def evidence(user, item, strength=0.7):
    return user, item, item, b"", _incident(item) | {"flags": EVIDENCE, "strength": strength}


def absolved(user, item):
    return user, item, item, b"", _incident(item) | {"flags": ABSOLVED}


def _incident(item):
    return {"direction": -1, "start": START + key(item) % 1000 / 1000, "size": 10}


class Users:
    def __init__(self, rows_at_once=10_000):
        self.partition = LocalPartition(UserAgent(Tuning()))
        self.events, self.verdicts, self.told = [], [], []
        self.clock = START
        self._rows_at_once = rows_at_once

    def send(self, *entries):
        """Rows from the functions above, and labels. They enter a second apart."""
        for first in range(0, len(entries), self._rows_at_once):
            self.step([self._frame(e) for e in entries[first : first + self._rows_at_once]])

    def step(self, frames):
        output = self.partition.step(frames)
        self.events += output.events
        self.verdicts += output.verdicts
        self.told += [row for frame in output.frames for row in frame.rows.tolist()]

    def user(self, user):
        return next(self.partition.describe(keys_of([user])))

    def record(self, user):
        return self.partition.stored[RECORDS].load(keys_of([user])).records[0]

    def read(self, reading):
        try:
            name, keys = next(reading)
            while True:
                name, keys = reading.send(self.partition.stored[name].load(keys))
        except StopIteration as done:
            return done.value

    def stored(self):
        tables = self.partition.stored.items()
        return {name: {k: v for k, v in table._values.items() if v} for name, table in tables}

    def _frame(self, entry):
        self.clock += 1
        if isinstance(entry, Label):
            return pack_labels([msgspec.structs.replace(entry, time=self.clock)], [0], "")
        user, item, its_id, note, fields = entry
        row = np.zeros(1, RaterFrame.ROW)
        moment = {"key": key(user), "item": key(item), "time": self.clock, "sent": self.clock}
        for name, value in (moment | fields).items():
            row[name] = value
        return RaterFrame(
            data=row.tobytes(), ids=PackedIds.of([its_id]), notes=[note] if note else []
        )
