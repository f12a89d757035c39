"""Whose status a generation would change, of those that consumers have been told.

The user agent's own step runs on copies of the live records, and nothing is written. So labels,
erasures and what came after the snapshot count just as they will when the generation is sent.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from shillwatch.archive.generations import Delivery
from shillwatch.core.events import FLAGGED, Event, Status, UserEvent
from shillwatch.engine.agent import QUEUE, RECORDS, distinct
from shillwatch.engine.agents import agent_for
from shillwatch.engine.frames import Frame, UserScoreFrame
from shillwatch.engine.local.driver import LocalPartition
from shillwatch.engine.state import Header, Table
from shillwatch.engine.user.events import STATUSES
from shillwatch.services import Services
from shillwatch.store.partition import KEYS_AT_ONCE
from shillwatch_models.core.arrays import Keys
from shillwatch_models.live.verdict import SUSPECT


class StatusChange(NamedTuple):
    user_id: str
    now: Status
    then: Status
    reason: str
    """The first reason. For a user who would be cleared, it is the one that would be retracted."""

    @property
    def flags(self) -> bool:
        return self.now not in FLAGGED

    @property
    def clears(self) -> bool:
        return self.then not in FLAGGED


async def status_changes(services: Services, delivery: Delivery) -> list[StatusChange]:
    """The changes to or from a flagged status."""
    stores = services.stores("user")
    # The queue follows every published status, and holds the flagged users who have no label.
    flagged = [np.array(await store.members(QUEUE), np.uint64) for store in stores]
    concerned = {*np.concatenate(flagged).tolist(), *delivery.accused_keys.tolist()}
    changes: list[StatusChange] = []
    for partition, frames in _in_steps(delivery, concerned):
        store, keys = stores[partition], distinct(frame.rows["key"] for frame in frames)
        local = LocalPartition(agent_for(services.settings, "user", partition))
        local.header = (await store.read()).header or Header.start()
        stored = await store.load(RECORDS, keys)
        changes += _rehearse(local, keys, Table(local.agent.record, keys, stored), frames)
    return changes


def _in_steps(delivery: Delivery, concerned: set[int]) -> Iterator[tuple[int, list[Frame]]]:
    """A partition, and a step's worth of rows. No other row can make or end a flag."""
    waiting: dict[int, list[Frame]] = {}
    for partition, frame in delivery.user_frames():
        chosen = _concerning(frame, concerned)
        if not len(chosen):
            continue
        waiting.setdefault(partition, []).append(chosen)
        if sum(map(len, waiting[partition])) >= KEYS_AT_ONCE:
            yield partition, waiting.pop(partition)
    yield from waiting.items()


def _concerning(frame: UserScoreFrame, concerned: set[int]) -> UserScoreFrame:
    """A row with a note has some evidence, which may add up to a flag with later evidence."""
    rows = zip(frame.rows["key"].tolist(), frame.notes, strict=True)
    return frame.take(np.flatnonzero([bool(note) or key in concerned for key, note in rows]))


def _rehearse(
    local: LocalPartition, keys: Keys, before: Table, frames: list[Frame]
) -> Iterator[StatusChange]:
    local.stored[RECORDS].save(before)
    local.step(frames)
    after = local.stored[RECORDS].load(keys)
    assert isinstance(after, Table)
    now, then = (table.records["published_status"] for table in (before, after))
    changed = np.flatnonzero((now != then) & (np.maximum(now, then) >= SUSPECT)).tolist()
    earlier, later = (local.agent.describe(table) if changed else [] for table in (before, after))
    for slot in changed:
        event = later[slot] if then[slot] >= SUSPECT else earlier[slot]
        yield StatusChange(
            after.ids[slot], STATUSES[now[slot]], STATUSES[then[slot]], _first_reason(event)
        )


def _first_reason(event: Event | None) -> str:
    return event.reasons[0].message if isinstance(event, UserEvent) and event.reasons else ""
