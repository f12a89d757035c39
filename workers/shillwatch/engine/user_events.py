"""A user's record becomes an event, with reasons that a person can check."""

from collections.abc import Iterator, Sequence
from typing import get_args

import numpy as np

from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user_notes import UserNotes
from shillwatch.engine.verdict import MIN_ALARMS, SUSPECT
from shillwatch.events import Reason, Scores, Status, UserEvent, iso_time, short
from shillwatch_models.arrays import Record, Records

STATUSES: tuple[Status, ...] = get_args(Status)


def user_events(
    records: Records, ids: Sequence[str], notes: Sequence[bytes], tuning: Tuning
) -> list[UserEvent]:
    ratings = np.maximum(records["received"].astype(np.int64) - records["replaced"], 0).tolist()
    scores = records["scores"].tolist()
    columns = records[["version", "status", "reputation", "generation", "as_of"]].tolist()
    events = []
    for index, (version, status, reputation, generation, as_of) in enumerate(columns):
        reasons, ring_id = [], None
        if notes[index] or status >= SUSPECT:
            note = UserNotes.decode(notes[index])
            reasons = list(_reasons(records[index], note, tuning))
            ring_id = note.batch.ring_id if note.batch else None
        events.append(
            UserEvent(
                user_id=ids[index],
                version=version,
                status=STATUSES[status],
                reputation=reputation,
                ratings=ratings[index],
                reasons=reasons,
                scores=Scores(*map(short, scores[index])),
                ring_id=ring_id,
                generation=generation or None,
                as_of=iso_time(as_of),
            )
        )
    return events


def _reasons(user: Record, notes: UserNotes, tuning: Tuning) -> Iterator[Reason]:
    if label := notes.label:
        expires = None if label.expires is None else iso_time(label.expires)
        yield Reason(
            f"label_{label.label}",
            f"Labelled {label.label} by {label.author or 'a person'}"
            + (f": {label.reason}" if label.reason else "."),
            {"author": label.author, "reason": label.reason, "expires": expires},
        )
    if user["status"] < SUSPECT:
        return
    if notes.batch:
        yield from notes.batch.reasons
    if user["alarms"] >= MIN_ALARMS:
        alarms, charted = int(user["alarms"]), int(user["charted"])
        yield Reason(
            "far_from_crowd",
            f"{alarms} of {charted} ratings were out of control: far from what others gave.",
            {"out_of_control": alarms, "ratings": charted},
        )
    if user["peak_count"] > user["allowed"]:
        peak, allowed = int(user["peak_count"]), round(float(user["allowed"]), 1)
        start, period = iso_time(float(user["peak_time"])), tuning.frequency_period
        yield Reason(
            "high_frequency",
            f"{peak} ratings in the {period / 3600:g} hours from {start}, against a limit of "
            f"{allowed:g}.",
            {"ratings": peak, "limit": allowed, "start": start, "period_seconds": period},
        )
