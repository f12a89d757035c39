"""Applies a generation's rows to users."""

import msgspec
import numpy as np

from shillwatch.engine.agent import is_outdated, reseed
from shillwatch.engine.columns import take, zipped
from shillwatch.engine.frames import (
    UserScoreFrame,
)
from shillwatch.engine.user import absolution, links, record
from shillwatch.engine.user.accounts import ACCUSATION
from shillwatch.engine.user.notes import BatchNotes
from shillwatch.engine.user.rebase import rebase
from shillwatch.engine.user.record import (
    REMAINDER,
    USER,
)
from shillwatch.engine.user.step import Step
from shillwatch_models.core.arrays import Counts, Mask
from shillwatch_models.live.verdict import SUSPECT

_decode_batch = msgspec.msgpack.Decoder(BatchNotes).decode


def apply_scores(step: Step, frame: UserScoreFrame, slots: Counts, version: int) -> None:
    if is_outdated(step.header, frame):
        return
    reseed(step.header, step.platform, frame)
    users = step.users.records
    is_erased_since = (users["erased_at"] != 0) & (users["erased_mark"] >= frame.snapshot)
    applied = ((users["generation"] < frame.generation) & ~is_erased_since)[slots]
    own, forced = slots[applied], np.zeros(len(frame), bool)
    record.touch_all(users, step.platform, own, version, frame.as_of)
    rebased = take(users, own)
    rebase(rebased, frame.rows[applied], frame.snapshot)
    forced[applied] = rebased["ratings"] != users["ratings"][own]
    users[own] = rebased

    for row, slot in zipped(np.flatnonzero(applied), own):
        step.users.ids[slot], note = frame.ids[row], frame.notes[row]
        if note or step.notes.if_any(slot):
            notes = step.notes[slot]
            had_reasons = bool(notes.batch or notes.incidents)
            notes.batch = _decode_batch(note) if note else None
            notes.incidents = [n for n in notes.incidents if n.snapshot >= frame.snapshot]
            had_link = bool(notes.link)
            links.rebase_link(users[slot], notes, frame.snapshot)
            forced[row] |= had_link and not notes.link
            forced[row] |= had_reasons and not (notes.batch or notes.incidents)
    absolved = _absolve_again(step, slots, applied)
    copies = np.empty(len(frame), USER)
    outcomes = record.apply_scores(
        users,
        step.platform,
        slots,
        applied,
        forced,
        frame.generation,
        version,
        step.tuning,
        copies,
    )
    step.publish(copies, slots, outcomes, "generation", np.full(len(frame), frame.as_of))
    # The item agent has had this generation's verdicts, which rest on its accusations.
    lifted = absolved[frame.rows["machine_status"][absolved] >= SUSPECT]
    for slot in slots[lifted][users["machine_status"][slots[lifted]] < SUSPECT].tolist():
        step.tell_items(slot, ACCUSATION, frame.as_of, frame.snapshot)


def _absolve_again(step: Step, slots: Counts, applied: Mask) -> Counts:
    """A generation never overrides a decision. Return the rows that it tried to."""
    users = step.users.records
    if not len(rows := np.flatnonzero(applied & users["has_absolved"][slots])):
        return rows
    remainders = [absolution.absolve_again(step.notes[slot]) for slot in slots[rows].tolist()]
    changed: Mask = record.scale_all(users, slots[rows], np.array(remainders, REMAINDER))
    return rows[changed]
