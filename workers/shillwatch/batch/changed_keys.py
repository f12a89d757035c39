"""Leaves out of a generation the users and items whose live records it would not change.

The agent's own step runs on copies of the live records. Since these are what is compared, and not
the generation before, small moves cannot add up, and a half-delivered generation is made whole.
"""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from shillwatch.config import Settings
from shillwatch.engine import frame_codec
from shillwatch.engine.agent import RECORDS, Agent, Stepping, distinct
from shillwatch.engine.agents import agent_for
from shillwatch.engine.frames import Frame, ItemScoreFrame, ScoreFrame
from shillwatch.engine.state import Header, Table, table_of
from shillwatch.store.partition import KEYS_AT_ONCE, PartitionStore
from shillwatch_models.core.arrays import Mask, Records

STAMPS = ("version", "as_of", "generation", "covered")
"""Fields that every generation moves."""
TOLERANCE = 0.001
"""One new rating moves the platform's averages, and so nearly every figure by a hair."""
RANKING_FIELDS = ("scores", "reputation", "odds_shift", "hint_evidence", "propagation")
RANKING_TOLERANCE = 0.01
"""For those fields, on which no status rests. It is a tenth of the move that makes an event."""

KafkaRecords = list[tuple[int, bytes]]


class ChangedKeys:
    """Filters one generation. The agents must have applied all that came before its snapshot."""

    def __init__(self, settings: Settings, stores: Mapping[str, Sequence[PartitionStore]]) -> None:
        self.left_out = Counter[str]()
        """How many keys, by agent."""
        self._settings = settings
        self._stores = stores
        self._headers: dict[tuple[str, int], Header] = {}
        self._items_with_grounds: set[int] = set()

    async def among(self, agent: str, records: KafkaRecords) -> KafkaRecords:
        """What must be sent of one of `Delivery.records`, which are to be given in their order."""
        kept: KafkaRecords = []
        scores: dict[int, list[ScoreFrame]] = {}
        for partition, value in records:
            frame = frame_codec.decode(value, "the generation")
            if isinstance(frame, ScoreFrame):
                scores.setdefault(partition, []).append(frame)
            else:
                self._items_with_grounds.update(frame.rows["key"].tolist())
                kept.append((partition, value))
        for partition, (first, *others) in scores.items():
            changed = await self._changed(agent, partition, first.followed_by(others))
            kept += frame_codec.route(changed, self._settings.partitions)
        return kept

    async def _changed(self, name: str, partition: int, frame: ScoreFrame) -> ScoreFrame:
        agent, store = agent_for(self._settings, name, partition), self._stores[name][partition]
        keys, is_sent = frame.rows["key"], np.array(list(map(bool, frame.notes)))
        if isinstance(frame, ItemScoreFrame):
            is_sent |= [key in self._items_with_grounds for key in keys.tolist()]
        if (name, partition) not in self._headers:
            self._headers[name, partition] = (await store.read()).header or Header.start()
            is_sent[0] = True  # Every partition needs the platform's figures, which a row brings.
        plain = np.flatnonzero(~is_sent)
        for start in range(0, len(plain), KEYS_AT_ONCE):
            rows = plain[start : start + KEYS_AT_ONCE]
            own = distinct([keys[rows]])
            live = Table(agent.record, own, await store.load(RECORDS, own))
            is_due = (live.records["generation"] == 0) | agent.has_evidence(live)
            is_sent[rows] = is_due[live.slots(keys[rows])]
            if len(rows := rows[~is_sent[rows]]):
                header = self._headers[name, partition]
                is_sent[rows] = _would_change(agent, header, live, frame.take(rows))
        self.left_out[name] += int(np.count_nonzero(~is_sent))
        return frame.take(np.flatnonzero(is_sent))


def _would_change(agent: Agent, header: Header, live: Table, frame: Frame) -> Mask:
    """Per row. This changes `header` and `live`."""
    before, step = live.records.copy(), Stepping(agent, header, [frame])
    for name, keys in step:
        # Only evidence leads a generation to the other tables.
        empty = [None] * len(keys)
        step.tables[name] = live if name == RECORDS else table_of(agent.tables[name], keys, empty)
    published = {its_id for its_id, _ in step.output.events}
    changed = _differ(before, live.records) | [its_id in published for its_id in live.ids]
    return changed[live.slots(frame.rows["key"])]


def _differ(before: Records, after: Records, tolerance: float = TOLERANCE) -> Mask:
    """Per record."""
    if names := before.dtype.names:
        parts = [
            _differ(before[n], after[n], RANKING_TOLERANCE if n in RANKING_FIELDS else tolerance)
            for n in names
            if n not in STAMPS
        ]
        return np.asarray(np.any(parts, axis=0))
    if before.dtype.kind == "f":
        differs = ~np.isclose(before, after, 0.0, tolerance, equal_nan=True)
        if before.dtype == np.float32:  # Times and sums have 64 bits, and a share of one is much.
            differs &= ~np.isclose(before, after, tolerance, 0.0)
    else:
        differs = before != after
    return np.asarray(differs.reshape(len(before), -1).any(axis=1))
