"""Ratings and evidence share a frame, and where it is cut changes nothing."""

import numpy as np
import pytest

from shillwatch.core.labels import Label
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.agent import RECORDS
from shillwatch.engine.frames import RaterFrame
from shillwatch.engine.local.driver import LocalPartition
from shillwatch.engine.packing import pack_labels
from shillwatch.engine.rater_flags import EVIDENCE
from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user.agent import UserAgent
from shillwatch.engine.user.evidence import KEPT_INCIDENTS
from shillwatch.engine.user.notes import UserNotes
from shillwatch_models.core.dataset import keys_of


def frame_of(entries):
    """Each is a user, a time, and the item of an incident that ends then, or None for a rating."""
    users, times, items = zip(*entries, strict=True)
    rows = np.zeros(len(users), RaterFrame.ROW)
    rows["key"], rows["time"], rows["sent"] = keys_of(users), times, times
    rows["flags"] = [EVIDENCE if item else 0 for item in items]
    rows["strength"], rows["size"], rows["direction"] = 0.7, 10, -1
    ids = [item or user for user, item in zip(users, items, strict=True)]
    rows["start"] = keys_of(ids) % 1000 / 1000  # Incidents that begin together count as one.
    return RaterFrame(data=rows.tobytes(), ids=PackedIds.of(ids))


def applied(entries, rows_at_once):
    partition, events = LocalPartition(UserAgent(Tuning())), []
    partition.step([pack_labels([Label("erased", "erase", time=50.0)], [0], "labels")])
    for first in range(0, len(entries), rows_at_once):
        events += partition.step([frame_of(entries[first : first + rows_at_once])]).events
    table = partition.stored[RECORDS].load(np.sort(keys_of({entry[0] for entry in entries})))
    return events, table


@pytest.mark.parametrize("rows_at_once", [1, 100])
def test_evidence_counts_once_and_only_for_a_rating_that_is_kept(rows_at_once):
    entries = [("a", 1, "unrated"), ("a", 2, None), ("a", 3, "x"), ("a", 4, "y"), ("a", 5, "x")]
    entries += [("erased", 60, None), ("erased", 40, "before"), ("erased", 61, "after")]
    events, table = applied(entries, rows_at_once)
    told = {
        user: [note.item_id for note in UserNotes.decode(notes).incidents]
        for user, notes in zip(table.ids, table.notes, strict=True)
    }
    assert told == {"a": ["y", "x"], "erased": ["after"]}
    first = next(event for user, event in events if user == "a" and event.reasons)
    assert first.reasons[0].figures["items"] == ["x"]


def test_events_and_records_do_not_depend_on_the_cuts():
    random = np.random.default_rng(0)
    users, items = ["erased", *"abcde"], [None] * 6 + [f"i{n}" for n in range(KEPT_INCIDENTS + 3)]
    entries = [(str(random.choice(users)), time, random.choice(items)) for time in range(400)]
    events, table = applied(entries, 1)
    assert {"suspect", "unknown"} <= {event.status for _, event in events}
    for rows_at_once in (7, 400):
        other_events, other_table = applied(entries, rows_at_once)
        assert other_events == events
        assert other_table.dump() == table.dump()
