"""A checked connection to a deployment's Kafka and Redis."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass

from aiokafka.errors import KafkaError
from redis import RedisError
from redis.asyncio import Redis

from shillwatch.broker.topics import Cluster, ensure_topics
from shillwatch.config import Settings
from shillwatch.engine.tuning import Tuning
from shillwatch.errors import ShillwatchError
from shillwatch.names import Names
from shillwatch.store.batch_state import BatchState
from shillwatch.store.connection import connect_redis
from shillwatch.store.deployment import Deployment, register
from shillwatch.store.partition import PartitionStore


@dataclass(frozen=True)
class Services:
    settings: Settings
    names: Names
    cluster: Cluster
    redis: Redis
    deployment: Deployment
    batch: BatchState

    def store(self, agent: str, partition: int) -> PartitionStore:
        return PartitionStore(self.redis, self.names.prefix, agent, partition)

    def stores(self, agent: str) -> list[PartitionStore]:
        return [self.store(agent, partition) for partition in range(self.settings.partitions)]


@asynccontextmanager
async def connect(settings: Settings) -> AsyncIterator[Services]:
    """A failure of either service that nothing inside handles becomes one message."""
    names = Names.of(settings)
    try:
        async with connect_redis(settings) as redis:
            cluster = await asyncio.to_thread(ensure_topics, settings)
            wanted = Deployment(
                started=time.time(),
                scale=str(settings.scale),
                partitions=settings.partitions,
                frequency_period=Tuning.of(settings).frequency_period,
                inbox_ids={a: cluster.topic_ids[names.inbox(a)] for a in ("item", "user")},
            )
            deployment = await register(redis, names.prefix, wanted)
            batch = BatchState(redis, names.prefix)
            yield Services(settings, names, cluster, redis, deployment, batch)
    except RedisError as error:
        raise ShillwatchError(f"Redis failed: {error}") from None
    except KafkaError as error:
        raise ShillwatchError(f"Kafka failed: {error}") from None
