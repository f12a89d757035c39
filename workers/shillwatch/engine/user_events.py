"""A user's record becomes an event."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user_notes import UserNotes
from shillwatch.engine.user_reasons import user_reasons
from shillwatch.events import Scores, Status, UserEvent, iso_time, short
from shillwatch_models.arrays import Records
from shillwatch_models.verdict import SUSPECT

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
            reasons = list(user_reasons(records[index], note, tuning))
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
