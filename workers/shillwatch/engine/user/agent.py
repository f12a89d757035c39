"""The user agent checks each rating, and is the only writer of verdicts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from shillwatch.core.events import Event
from shillwatch.engine.agent import RECORDS, Output, distinct, merged
from shillwatch.engine.frames import (
    Frame,
    LabelFrame,
    LinkFrame,
    RaterFrame,
    TickFrame,
    UserScoreFrame,
)
from shillwatch.engine.rater_flags import ABSOLVED, VERDICT
from shillwatch.engine.state import Header, Load, Table
from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user import absolution, labels, links, published, rated, raters, scores
from shillwatch.engine.user.events import STATUSES, user_events
from shillwatch.engine.user.notes import UserNotes
from shillwatch.engine.user.rating_events import load_ratings
from shillwatch.engine.user.record import (
    PLATFORM,
    USER,
)
from shillwatch.engine.user.step import Step
from shillwatch_models.core.arrays import Mask


class UserAgent:
    name = "user"
    record = USER
    tables: Mapping[str, np.dtype[Any] | None] = {
        RECORDS: USER,
        rated.TABLE: None,
        published.TABLE: None,
    }

    def __init__(self, tuning: Tuning, partition: int = 0, *, has_lists: bool = True) -> None:
        """Without the users' lists of ratings, it publishes nothing about single ratings."""
        self._has_lists = has_lists
        self._tuning = tuning
        self._sender = f"user:{partition}"

    def step(self, header: Header, frames: Sequence[Frame]) -> Load[Output]:
        users = yield RECORDS, distinct(frame.rows["key"] for frame in frames)
        assert isinstance(users, Table)
        frames, output, ratings = list(merged(frames)), Output(), None
        if self._has_lists:
            ratings = yield from load_ratings(users, frames, output)
        step = Step(header, users, ratings, output, self._tuning, self._sender)
        for frame in frames:
            for part in absolution.in_runs(frame) if isinstance(frame, RaterFrame) else [frame]:
                _apply(step, part)
        step.finish()
        return output

    def describe(self, table: Table) -> list[Event | None]:
        notes = [UserNotes.decode(stored) if stored else None for stored in table.notes]
        events = user_events(table.records, table.ids, notes, self._tuning)
        return [event if event.user_id else None for event in events]

    def has_evidence(self, table: Table) -> Mask:
        return np.array(list(map(bool, table.notes)), bool)


def users_by_status(header: Header) -> dict[str, int]:
    counts = header.platform_record(PLATFORM)["statuses"][0].tolist()
    return dict(zip(STATUSES, counts, strict=True))


def _apply(step: Step, frame: Frame) -> None:
    slots = step.users.slots(frame.rows["key"])
    version = step.header.take_versions(len(frame))
    if isinstance(frame, RaterFrame):
        if np.any(frame.rows["flags"] & (ABSOLVED | VERDICT)):
            raters.apply_absolutions(step, frame, slots, version)
        raters.apply_raters(step, frame, slots, version)
    elif isinstance(frame, UserScoreFrame):
        scores.apply_scores(step, frame, slots, version)
    elif isinstance(frame, LinkFrame):
        links.apply_links(step, frame, slots, version)
    elif isinstance(frame, LabelFrame):
        for index, label in enumerate(frame.labels):
            snapshot = int(frame.rows["snapshot"][index])
            labels.apply_label(step, label, int(slots[index]), version + index, snapshot)
    elif isinstance(frame, TickFrame):
        for index, slot in enumerate(slots.tolist()):
            labels.wake(step, frame.time, slot, version + index)
