"""A rebuild's work on the topic of the ratings' verdicts.

Every key that the topic has gets a newer record: the rating's verdict, even if that is now `keep`,
or a tombstone if the rating is gone.
"""

import asyncio
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated, Self

import msgspec
import numpy as np

from shillwatch.broker.frame_producer import frame_producer
from shillwatch.broker.verdict_topic import VerdictTopic
from shillwatch.commands.upkeep.kafka_repairs import published
from shillwatch.config import Settings
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.frames import RaterFrame, VerdictNote
from shillwatch.engine.rater_flags import RESTORED, VERDICT
from shillwatch.services import Services
from shillwatch.store.partition import KEYS_AT_ONCE
from shillwatch.store.verdicts import stored_verdicts
from shillwatch.stream.commit_loop import Outbox
from shillwatch.stream.verdict_outlet import VerdictOutlet
from shillwatch_models.core.dataset import keys_of

_Id = Annotated[str, msgspec.Meta(pattern="^[^\0]*$")]
_decode_pair = msgspec.json.Decoder(tuple[_Id, _Id]).decode


@dataclass(frozen=True)
class RebuiltVerdicts:
    topic: VerdictTopic
    keys: set[str]
    highest_version: int
    """Like `keys`, from before the rebuild."""

    @classmethod
    async def read(cls, settings: Settings) -> Self:
        topic = VerdictTopic(settings, needs=("Read", "Write"))
        await topic.check()
        if not topic.is_known:
            raise ShillwatchError(f"Kafka does not answer about the topic {topic.name}.")
        if not topic.id:
            return cls(topic, set(), 0)
        return cls(topic, *await asyncio.to_thread(published, settings, topic.name))

    @property
    def caveat(self) -> str:
        return self.topic.refusal and (
            f"{self.topic.name} was left as it is: {self.topic.refusal} "
            "If it holds any verdicts, grant Read and Write on it, and rebuild again."
        )

    def keep_frames(self, generation: int) -> Iterator[RaterFrame]:
        """Rows that give `keep` to each of these ratings that is left, unless it has a verdict."""
        pairs = []
        for key in sorted(self.keys):
            with suppress(msgspec.DecodeError):  # Someone else's record.
                pairs.append(_decode_pair(key))
        note = msgspec.msgpack.encode(VerdictNote(0, 0.0, generation, time.time()))
        for start in range(0, len(pairs), RaterFrame.MOST_ROWS):
            users, items = zip(*pairs[start : start + RaterFrame.MOST_ROWS], strict=True)
            rows = np.zeros(len(users), RaterFrame.ROW)
            rows["key"], rows["item"] = keys_of(users), keys_of(items)
            rows["flags"] = VERDICT | RESTORED
            yield RaterFrame(data=rows.tobytes(), ids=PackedIds.of(items), notes=[note] * len(rows))

    async def publish(self, services: Services) -> None:
        if not self.topic.id:
            return
        gone = set(self.keys)
        async with frame_producer(services.settings) as producer:
            for partition, store in enumerate(services.stores("user")):
                async for verdicts in stored_verdicts(store):
                    gone.difference_update(verdict.key for verdict in verdicts)
                outlet = VerdictOutlet(services, producer, partition, self.topic)
                try:
                    await outlet.fence()
                    while await outlet.fill():
                        pass
                    if partition == services.settings.partitions - 1:
                        await _send_tombstones(outlet, sorted(gone))
                finally:
                    await outlet.close()


async def _send_tombstones(outlet: VerdictOutlet, keys: list[str]) -> None:
    for start in range(0, len(keys), KEYS_AT_ONCE):
        part = keys[start : start + KEYS_AT_ONCE]
        await outlet.publish(Outbox(verdicts=[(key, None) for key in part]))
