"""A checked connection to a deployment's Kafka, Redis and archive."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa
from aiokafka.errors import InvalidSessionTimeoutError, KafkaError
from redis import RedisError
from redis.asyncio import Redis

from shillwatch.archive.archive import Archive, Manifest, read_manifest
from shillwatch.archive.folder import Folder, archive_location
from shillwatch.broker.clients import REFUSED_SESSION_TIMEOUT
from shillwatch.broker.topic_ids import may_be_same
from shillwatch.broker.topics import Cluster, ensure_topics
from shillwatch.broker.verdict_topic import VerdictTopic
from shillwatch.config import Settings, variable
from shillwatch.config.names import Names
from shillwatch.core.errors import REBUILD, ShillwatchError
from shillwatch.engine.tuning import Tuning
from shillwatch.store.batch_state import BatchState
from shillwatch.store.connection import connect_redis
from shillwatch.store.deployment import (
    Deployment,
    adopt_inbox_ids,
    raise_format,
    read_deployment,
    register,
)
from shillwatch.store.news import NewsStore
from shillwatch.store.partition import PartitionStore
from shillwatch.store.scripts import ScriptPipeline


@dataclass(frozen=True)
class Services:
    settings: Settings
    names: Names
    cluster: Cluster
    redis: Redis
    deployment: Deployment
    batch: BatchState
    archive: Archive
    """Its manifest was read on connecting, and may be stale unless the batch lock was held then."""

    @cached_property
    def news(self) -> NewsStore:
        return NewsStore(self.redis, self.names.prefix)

    @cached_property
    def verdict_topic(self) -> VerdictTopic:
        return VerdictTopic(self.settings)

    def store(
        self,
        agent: str,
        partition: int,
        cache_bytes: int = 0,
        pipeline: ScriptPipeline | None = None,
    ) -> PartitionStore:
        prefix = self.names.prefix
        return PartitionStore(self.redis, prefix, agent, partition, cache_bytes, pipeline)

    async def ratings_applied(self) -> int:
        saved = [await store.read() for store in self.stores("user")]
        return sum(partition.header.ratings for partition in saved if partition.header)

    def stores(self, agent: str) -> list[PartitionStore]:
        return [self.store(agent, partition) for partition in range(self.settings.partitions)]


@asynccontextmanager
async def connect(settings: Settings, read_only: bool = False) -> AsyncIterator[Services]:
    """Unless `read_only`, this upgrades the deployment, and older releases then refuse it."""
    names = Names.of(settings)
    with service_errors():
        async with connect_redis(settings) as redis:
            cluster = await asyncio.to_thread(ensure_topics, settings)
            wanted, batch = wanted_deployment(settings, cluster), BatchState(redis, names.prefix)
            stored = await read_deployment(redis, names.prefix)
            was_archived = bool((await batch.read()).archived)
            folder = Folder(archive_location(settings, cluster.id))
            manifest = check_stored(settings, wanted, stored, folder, was_archived)
            deployment = stored or await register(redis, names.prefix, wanted)
            deployment.check(wanted)
            if not read_only:
                await raise_format(redis, names.prefix)
                await adopt_inbox_ids(redis, names.prefix, wanted)
            archive = Archive(folder, manifest)
            yield Services(settings, names, cluster, redis, deployment, batch, archive)


def wanted_deployment(settings: Settings, cluster: Cluster, epoch: int = 0) -> Deployment:
    names = Names.of(settings)
    return Deployment(
        epoch=epoch,
        started=time.time(),
        scale=str(settings.scale),
        partitions=settings.partitions,
        frequency_period=Tuning.of(settings).frequency_period,
        inbox_ids={agent: cluster.topic_ids[names.inbox(agent)] for agent in ("item", "user")},
    )


def check_stored(
    settings: Settings,
    wanted: Deployment,
    stored: Deployment | None,
    folder: Folder,
    was_archived: bool,
) -> Manifest:
    """Refuse settings, Redis and an archive that do not belong together. Changes nothing."""
    if stored:
        stored.check(wanted)
    prefix, manifest = Names.of(settings).prefix, read_manifest(folder)
    if (manifest.deployment != prefix) if manifest else was_archived:
        raise ShillwatchError(
            f"{folder.root} is not this deployment's archive. Every worker and batch job needs the "
            f"same one, and no other deployment may use it: correct {variable('archive')}."
        )
    if manifest is None:
        return Manifest.blank(prefix, wanted.scale, wanted.inbox_ids["item"], wanted.partitions)
    manifest.inbox_id = manifest.inbox_id or wanted.inbox_ids["item"]
    if (
        not may_be_same(manifest.inbox_id, wanted.inbox_ids["item"])
        or manifest.scale != wanted.scale
    ):
        raise ShillwatchError(
            f"the archive at {folder.root} was written from other internal topics, or on another "
            f"scale. To start anew, set {variable('archive')} to an empty folder. "
            f"To keep its history: {REBUILD}"
        )
    if manifest.epoch != (stored or wanted).epoch:
        raise ShillwatchError(f"Redis and the archive are not from the same rebuild. {REBUILD}")
    return manifest


@contextmanager
def service_errors() -> Iterator[None]:
    """Turn an unhandled failure of Redis, Kafka or the archive into one message for the user."""
    try:
        yield
    except RedisError as error:
        raise ShillwatchError(f"Redis failed: {error}") from None
    except InvalidSessionTimeoutError:
        raise ShillwatchError(REFUSED_SESSION_TIMEOUT) from None
    except KafkaError as error:
        raise ShillwatchError(f"Kafka failed: {error}") from None
    except (OSError, pa.ArrowInvalid) as error:
        raise ShillwatchError(f"cannot read or write the archive: {error}") from None
