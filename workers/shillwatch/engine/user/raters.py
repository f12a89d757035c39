"""Applies the item agent's rows: ratings, evidence, verdicts and absolutions."""

from copy import copy

import numpy as np

from shillwatch.engine.columns import take, zipped
from shillwatch.engine.frames import (
    RaterFrame,
)
from shillwatch.engine.rater_flags import ABSOLVED, IMPORTED, VERDICT, WITHDRAWN
from shillwatch.engine.user import absolution, links, record
from shillwatch.engine.user.accounts import ACCUSATION
from shillwatch.engine.user.evidence import KEPT_INCIDENTS, evidence_in
from shillwatch.engine.user.history import note_points
from shillwatch.engine.user.notes import UserNotes
from shillwatch.engine.user.rating_events import decode_note
from shillwatch.engine.user.record import (
    ALARM,
    APPLIED,
    COPIED,
    COUNTED,
    HAS_GROUNDS,
    IN_INCIDENT,
    OVERTAKEN,
    PLOTTED,
    PUBLISH,
    REMAINDER,
    USER,
    VIOLATION,
)
from shillwatch.engine.user.step import Step
from shillwatch_models.core.arrays import Counts, Records
from shillwatch_models.live.rating_verdict import ON_ACCOUNT


def apply_raters(step: Step, frame: RaterFrame, slots: Counts, version: int) -> None:
    rows, users = frame.rows, step.users
    by_row, incidents, known = evidence_in(frame, slots, len(users.keys), step.notes)
    copies = np.empty(len(rows), USER)
    outcomes = record.apply_raters(
        users.records, step.platform, slots, rows, incidents, known, version, step.tuning,
        copies,
    )  # fmt: skip
    applied = np.where(rows["flags"] & WITHDRAWN, 0, outcomes & APPLIED)
    named = np.flatnonzero(applied)
    users.name(slots[named], frame.ids, named)
    _follow_ratings(step, frame, slots, outcomes, copies, version)
    if frame.traits:
        links.report_sightings(step, frame, outcomes, version)

    # An event shows the incidents counted against its user by then, and no later ones.
    notes_then = []
    marked = np.flatnonzero(outcomes & (PUBLISH | IN_INCIDENT))
    for row, slot, outcome in zipped(marked, slots[marked], outcomes[marked]):
        if outcome & IN_INCIDENT:
            notes = step.notes[slot]
            notes.incidents = [by_row[row], *notes.incidents[: KEPT_INCIDENTS - 1]]
        if outcome & PUBLISH:
            its_notes = step.notes.if_any(slot)
            notes_then.append(its_notes and copy(its_notes))

    kept, sent = np.flatnonzero(outcomes & COPIED), rows["sent"]
    if notes_then:
        due = take(copies, np.flatnonzero(outcomes[kept] & PUBLISH))
        step.publish(due, slots, outcomes, "rating", sent, notes=notes_then)
    if len(plotted := np.flatnonzero(outcomes[kept] & PLOTTED)):
        its_rows = kept[plotted]
        note_points(step.notes, slots[its_rows], take(rows, its_rows), take(copies, plotted))
    step.output.counts["ratings",] += int(np.count_nonzero(applied))
    for counter, bit in (("alarms", ALARM), ("violations", VIOLATION)):
        step.output.counts[counter,] += int(np.count_nonzero(outcomes & bit))
    live = (applied != 0) & (rows["flags"] & IMPORTED == 0)
    step.output.sent_times.append(sent[live])


def _follow_ratings(
    step: Step, frame: RaterFrame, slots: Counts, outcomes: Counts, copies: Records, version: int
) -> None:
    """List the ratings, publish their verdicts, and tell items of their marked raters."""
    if step.ratings:
        step.ratings.apply(frame, slots, outcomes & COUNTED != 0, version)
    if len(marked := np.flatnonzero(outcomes & HAS_GROUNDS)):
        rows, kept = frame.rows[marked], outcomes[outcomes & COPIED != 0]
        records = take(copies, np.flatnonzero(kept & HAS_GROUNDS))
        # An accusation reaches back into history only as far as a generation says.
        is_history = (rows["flags"] & IMPORTED != 0) | (outcomes[marked] & OVERTAKEN != 0)
        replaces = np.where(is_history, ON_ACCOUNT, ON_ACCOUNT | ACCUSATION)
        step.accounts.add(
            rows["item"], rows["key"], records, replaces, rows["sent"], rows["snapshot"]
        )


def apply_absolutions(step: Step, frame: RaterFrame, slots: Counts, version: int) -> None:
    """Apply the absolutions in a frame that has no ratings or evidence, and end old ones."""
    rows, users = frame.rows, step.users.records
    absolving = rows["flags"] & ABSOLVED != 0
    may_end = (rows["flags"] & VERDICT != 0) & (users["has_absolved"][slots] | absolving.any())
    chosen, remainders, notes_then = [], [], []
    for row in np.flatnonzero(absolving | may_end).tolist():
        rater, slot, item_id = rows[row], int(slots[row]), frame.ids[row]
        if not absolving[row]:
            notes = step.notes.if_any(slot)
            if notes and not decode_note(frame.notes[row]).grounds & absolution.ABSOLVING:
                notes.absolved = [known for known in notes.absolved if known != item_id]
        elif _has_rated(step, slot, int(rater["item"])):
            notes, users["has_absolved"][slot] = step.notes[slot], True
            window = int(rater["direction"]), float(rater["start"])
            if left := absolution.absolve(notes, item_id, *window):
                chosen.append(row)
                remainders.append(left)
                notes_then.append(copy(notes))
    if not chosen:
        return
    slots, rows, copies = slots[chosen], rows[chosen], np.empty(len(chosen), USER)
    outcomes, cleared = record.apply_absolutions(
        users, step.platform, slots, np.array(remainders, REMAINDER),
        version + np.array(chosen), step.tuning, copies,
    )  # fmt: skip
    due = np.flatnonzero(outcomes & PUBLISH)
    its_notes: list[UserNotes | None] = [notes_then[place] for place in due.tolist()]
    step.publish(take(copies, due), slots, outcomes, "decision", rows["sent"], notes=its_notes)
    for place in np.flatnonzero(cleared).tolist():
        time, snapshot = rows[["sent", "snapshot"]][place].item()
        step.tell_items(slots[place], ACCUSATION, time, snapshot, copies[place : place + 1])


def _has_rated(step: Step, slot: int, item: int) -> bool:
    """False for a user who was erased, which the item's ledger learns only later."""
    if step.ratings and not step.ratings.lists.reviews(slot, item):
        return False
    return bool(step.users.records["version"][slot])
