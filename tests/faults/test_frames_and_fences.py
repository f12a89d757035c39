"""A send that fails, a fence that cannot be set, and a worker that sleeps through a rebuild."""

import asyncio

import numpy as np
import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError, MessageSizeTooLargeError
from tests.support.deployment import eventually

from shillwatch.broker import transactions
from shillwatch.broker.frame_producer import frame_producer
from shillwatch.broker.topics import ensure_topics
from shillwatch.commands.upkeep.rebuild import rebuild
from shillwatch.config.metrics import Metrics
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.agents import agent_for
from shillwatch.engine.frame_codec import decode
from shillwatch.engine.frames import RatingFrame
from shillwatch.services import connect
from shillwatch.store.partition import CursorMovedError
from shillwatch.stream import outlet
from shillwatch.stream.commit_loop import CommitLoop
from shillwatch_models.core.dataset import keys_of


def test_a_partition_takes_frames_again_after_a_send_has_failed(deployment):
    topic = deployment.names.by_item
    deployment.create_small_topic(topic)

    async def send():
        async with frame_producer(deployment.settings) as producer:
            await producer.send(topic, [(0, b"before")])
            with pytest.raises(MessageSizeTooLargeError):
                await producer.send(topic, [(0, bytes(5000))])
            await producer.send(topic, [(0, b"after")])

    asyncio.run(send())
    assert [record.value for record in deployment.records(topic)] == [b"before", b"after"]


def test_a_broker_that_starts_no_transactions_is_named(deployment, monkeypatch):
    monkeypatch.setattr(AIOKafkaProducer, "start", lambda _: asyncio.Event().wait())
    monkeypatch.setattr(transactions, "FENCE_TIMEOUT", 0.01)

    async def fence():
        async with connect(deployment.settings) as services:
            events = outlet.KafkaOutlet(services, None, "user", 0)
            with pytest.raises(KafkaError, match=r"transaction\.state\.log\.replication\.factor"):
                await events.fence()
            await events.close()

    asyncio.run(fence())


class Kept(list):
    async def fence(self):
        pass

    async def publish(self, outbox):
        self.extend(decode(value, "") for _, value in outbox.frames)


def ratings_by(user, count):
    rows = np.zeros(count, RatingFrame.ROW)
    items = [f"item-{n}" for n in range(count)]
    rows["key"], rows["user"], rows["rating"] = keys_of(items), keys_of([user])[0], 4
    return RatingFrame(
        data=rows.tobytes(), item_ids=PackedIds.of(items), user_ids=PackedIds.of([user] * count)
    )


def test_a_worker_that_slept_through_a_rebuild_changes_nothing(deployment):
    deployment.values["partitions"] = 1
    settings, names, unsent = deployment.settings, deployment.names, Kept()
    ensure_topics(settings)
    # A rebuild numbers the rows afresh, and leaves out what was erased or has expired.
    deployment.send_frames(names.by_item, [ratings_by("ann", 3)])

    async def sleep_through_it():
        async with connect(settings) as services:
            agent, store = agent_for(settings, "item"), services.store("item", 0, 10_000)
            loop = CommitLoop(agent, store, unsent, services.deployment, Metrics())
            await loop.open()
            await loop.turn([ratings_by("ann", 50)])
            await rebuild(settings, accept_loss=False)
            await loop.check()  # The cursor is just where it was.
            with pytest.raises(CursorMovedError):
                await loop.turn([ratings_by("ann", 1)])
            with pytest.raises(ShillwatchError, match="was rebuilt while this worker"):
                await loop.open()

    asyncio.run(sleep_through_it())
    deployment.send_frames(names.by_user, unsent)
    deployment.send_frames(names.by_item, [ratings_by("bob", 2)])
    deployment.start()
    eventually(lambda: "bob" in deployment.counts(["bob"]), timeout=40)
    assert deployment.counts(["ann", "bob"]) == {"ann": 3, "bob": 2}
