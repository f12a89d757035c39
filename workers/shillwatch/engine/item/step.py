"""One step of the item agent: it hands each frame to the part that applies it."""

import numpy as np

from shillwatch.engine.frames import (
    AccountFrame,
    ErasedFrame,
    Frame,
    IncidentIdFrame,
    ItemScoreFrame,
    LabelFrame,
    RatingScoreFrame,
    RefilledFrame,
    SnapshotFrame,
    TickFrame,
)
from shillwatch.engine.item import decisions, erasures, scores, waves
from shillwatch.engine.item.context import Context
from shillwatch.engine.state import Load
from shillwatch_models.core.arrays import Keys
from shillwatch_models.incidents.detector import expire
from shillwatch_models.incidents.state import OPEN, OUTCOME


def items_named(frame: Frame) -> Keys:
    """The records that `apply` needs for a frame."""
    keys: Keys = frame.rows["key"]
    if isinstance(frame, LabelFrame):
        return np.compress([label.subject != "account" for label in frame.labels], keys)
    is_by_item = isinstance(
        frame, AccountFrame | IncidentIdFrame | ItemScoreFrame | RatingScoreFrame | TickFrame
    )
    return keys if is_by_item else keys[:0]


def apply(step: Context, frame: Frame) -> Load[None]:
    """Apply any frame that does not change ratings."""
    header = step.header
    if isinstance(frame, AccountFrame):
        yield from decisions.apply_accounts(step, frame)
    elif isinstance(frame, RatingScoreFrame):
        yield from scores.note_rating_scores(step, frame)
    elif isinstance(frame, ItemScoreFrame):
        yield from scores.apply_item_scores(step, frame)
    elif isinstance(frame, LabelFrame):
        yield from _apply_labels(step, frame)
    elif isinstance(frame, TickFrame):
        for slot in step.items.slots(frame.rows["key"]).tolist():
            yield from _wake(step, slot, frame.time)
    elif isinstance(frame, IncidentIdFrame):
        yield from decisions.restore_ids(step, frame)
    elif isinstance(frame, SnapshotFrame):
        header.snapshot = max(header.snapshot, frame.number)
    elif isinstance(frame, ErasedFrame):
        erasures.note_done(header, frame)
    elif isinstance(frame, RefilledFrame):
        header.needs_refill = False
    step.pass_on_rows()


def _apply_labels(step: Context, frame: LabelFrame) -> Load[None]:
    """Labels on accounts are for the user agent. All rows keep their order."""
    first, slots = 0, step.items.slots(frame.rows["key"]).tolist()
    for row, label in enumerate(frame.labels):
        if label.subject != "account":
            _pass_on_labels(step, frame, first, row)
            first, step.rows.sent = row + 1, label.time
            decide = decisions.decide_incident if label.incident_id else decisions.decide_rating
            yield from decide(step, slots[row], label)
    _pass_on_labels(step, frame, first, len(frame))


def _pass_on_labels(step: Context, frame: LabelFrame, start: int, stop: int) -> None:
    if start < stop:
        step.pass_on_rows()
        part = frame.take(np.arange(start, stop))
        erasures.note_requests(step.header, part)
        rows = part.rows.copy()
        rows["snapshot"] = step.header.snapshot
        part.data = rows.tobytes()
        step.pass_on(part)


def _wake(step: Context, slot: int, time: float) -> Load[None]:
    item, step.rows.sent = step.items.records[slot], time
    step.concerned.add(slot)
    can_reach = step.has_unreached_raters(slot) and not step.header.needs_refill
    if can_reach and (yield from waves.reach_all_raters(step, slot)):
        step.announce(slot)
    yield from decisions.expire_decisions(step, slot, time)
    incident = item["watch"]["incident"]
    if incident["state"] == OPEN and time >= item["quiet_at"]:
        expire(item["watch"], np.inf, np.zeros(1, OUTCOME)[0])
        item["quiet_after"] = incident["end"]
        waves.end_wave(step, slot)
        step.review_incidents(slot)
        step.announce(slot)
