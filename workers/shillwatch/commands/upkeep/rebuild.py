"""Restores Redis from the archive and the topics. Cut short at any step, it can be run again."""

import asyncio
import sys
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

import msgspec
import numpy as np

from shillwatch.archive import generations
from shillwatch.archive.archive import Archive, Manifest, read_manifest
from shillwatch.archive.folder import Folder, archive_location
from shillwatch.archive.retirement import counted
from shillwatch.archive.writer import EVENTS
from shillwatch.batch.inbox_reader import InboxGapError, read_inbox
from shillwatch.batch.jobs import delivery_of
from shillwatch.batch.lock import Lock, locked
from shillwatch.broker.frame_producer import frame_producer
from shillwatch.broker.topic_ids import may_be_same
from shillwatch.broker.topics import ensure_topics
from shillwatch.commands.upkeep.incident_ids import known_ids
from shillwatch.commands.upkeep.kafka_repairs import LATEST, KafkaRepairs, published
from shillwatch.commands.upkeep.rebuilt_verdicts import RebuiltVerdicts
from shillwatch.commands.upkeep.replay import Replay, archived_frames
from shillwatch.config import Settings, variable
from shillwatch.config.names import Names
from shillwatch.core.errors import ShillwatchError
from shillwatch.engine.agent import RECORDS
from shillwatch.engine.agents import AGENTS, agent_for
from shillwatch.engine.frame_codec import route
from shillwatch.engine.state import VERSION_BITS, Table
from shillwatch.engine.tuning import Tuning
from shillwatch.scoring.archive_snapshot import snapshot_of
from shillwatch.scoring.generation import score
from shillwatch.scoring.runners.choice import runner_for
from shillwatch.services import Services, service_errors, wanted_deployment
from shillwatch.store.batch_state import BatchState
from shillwatch.store.connection import connect_redis
from shillwatch.store.deployment import delete_state, read_deployment, register
from shillwatch.stream.commit_loop import Outbox
from shillwatch.stream.outlet import KafkaOutlet
from shillwatch_models.core.dataset import keys_of
from shillwatch_models.core.runner import Runner

MAX_EPOCH = 2 ** (53 - VERSION_BITS) - 1
"""Versions stay below 2^53, which leaves this much for the epoch."""
EVENTS_AT_ONCE = 10_000
"""Bounds the memory and the size of one Kafka transaction."""


async def rebuild(settings: Settings, accept_loss: bool) -> str:
    names = Names.of(settings)
    with service_errors(), KafkaRepairs.open(settings) as kafka:
        kafka.require_no_workers()
        async with (
            connect_redis(settings) as redis,
            locked(BatchState(redis, names.prefix)) as lock,
        ):
            # 1. Make the archive whole, or have intake read again what it lacks.
            archive = await _open_archive(settings, kafka, lock, accept_loss)
            if not await _catch_up(settings, kafka, archive, lock):
                kafka.rewind_intake(archive.manifest.marks, accept_loss)
            _check_scale(settings, archive)

            # 2. Take a new epoch. From here on, no worker starts until step 6.
            outputs = {
                a: await asyncio.to_thread(published, settings, names.output(a)) for a in AGENTS
            }
            verdicts = await RebuiltVerdicts.read(settings)
            stored = await read_deployment(redis, names.prefix)
            versions = [verdicts.highest_version, *(highest for _, highest in outputs.values())]
            epochs = [version >> VERSION_BITS for version in versions]
            epoch = max(archive.manifest.epoch, stored.epoch if stored else 0, *epochs) + 1
            if epoch > MAX_EPOCH:
                raise ShillwatchError(f"a deployment can be rebuilt {MAX_EPOCH} times at most.")
            archive.manifest.epoch = epoch
            await lock.commit(archive)

            # 3. Empty Redis, and start the archive and the agents at the inboxes' ends.
            await delete_state(
                redis, names.prefix, {a: agent_for(settings, a).tables for a in AGENTS}
            )
            kafka.delete_misfit_inboxes()
            cluster = await asyncio.to_thread(ensure_topics, settings)
            ends = {agent: kafka.offsets(names.inbox(agent), LATEST) for agent in AGENTS}
            deployment = wanted_deployment(settings, cluster, epoch)
            _restart_archive(archive, deployment.scale, deployment.inbox_ids["item"], ends["item"])
            await lock.commit(archive)

            # 4. Replay the archive and score it, publishing nothing on the way.
            services = Services(settings, names, cluster, redis, deployment, lock.state, archive)
            replay = Replay(services)
            for frame in archived_frames(archive):
                await replay.send("item", route(frame, settings.partitions))
            async with _any_runner(settings, archive.folder) as runner:
                await _score(services, replay, lock, runner)
            ids = await asyncio.to_thread(known_ids, settings, archive)
            await replay.send("item", route(ids, settings.partitions))
            for frame in verdicts.keep_frames(archive.manifest.generation):
                await replay.send("user", route(frame, settings.partitions))
            await replay.finish(ends, archive.manifest.marks)

            # 5. Publish every record, and a tombstone for each key that has none any more.
            counts = {a: await _publish(services, a, outputs[a][0]) for a in AGENTS}
            await verdicts.publish(services)

            # 6. Let workers in.
            await register(redis, names.prefix, deployment)
    done = f"Rebuilt {counts['user']:,} users and {counts['item']:,} items. Start the workers."
    return f"{verdicts.caveat}\n{done}".lstrip()


async def _open_archive(
    settings: Settings, kafka: KafkaRepairs, lock: Lock, accept_loss: bool
) -> Archive:
    names = Names.of(settings)
    outputs = [names.reputation, names.item_reputation]
    cluster = await asyncio.to_thread(ensure_topics, settings, outputs)
    folder = Folder(archive_location(settings, cluster.id))
    manifest = read_manifest(folder)
    if manifest and manifest.deployment != names.prefix:
        raise ShillwatchError(
            f"{folder.root} is another deployment's: correct {variable('archive')}."
        )
    if not manifest and (await lock.state.read()).archived and not accept_loss:
        raise ShillwatchError(
            f"this deployment's archive is not at {folder.root}. Correct {variable('archive')}, or "
            "rebuild from what Kafka still has with --accept-loss."
        )
    inbox_id, partitions = kafka.shape(names.by_item)
    blank = Manifest.blank(names.prefix, str(settings.scale), inbox_id, partitions or 1)
    return Archive(folder, manifest or blank)


async def _catch_up(settings: Settings, kafka: KafkaRepairs, archive: Archive, lock: Lock) -> bool:
    """False if the inbox no longer has all that the archive lacks."""
    manifest = archive.manifest
    inbox_id, partitions = kafka.shape(Names.of(settings).by_item)
    if not may_be_same(inbox_id, manifest.inbox_id) or partitions < len(manifest.offsets):
        return False
    try:
        async for _ in read_inbox(settings, archive):
            await lock.commit(archive)
    except InboxGapError:
        archive.manifest = read_manifest(archive.folder) or manifest
        return False
    return True


def _check_scale(settings: Settings, archive: Archive) -> None:
    low, high = np.inf, -np.inf
    for file in archive.files("ratings"):
        rows = counted(archive.folder.read_table(file.name, ["rating", "flags"]))
        ratings = rows["rating"].to_numpy()
        low, high = ratings.min(initial=low), ratings.max(initial=high)
    if low < settings.scale.low or high > settings.scale.high:
        raise ShillwatchError(
            f"the archive has ratings from {low:g} to {high:g}, which "
            f"{variable('scale')}={settings.scale} does not cover."
        )


def _restart_archive(archive: Archive, scale: str, inbox_id: str, ends: list[int]) -> None:
    """Drop what described the old live state."""
    manifest = archive.manifest
    if len(manifest.marks) != len(ends):
        # The lowest mark can let a repeat through, which a generation corrects. A higher one could
        # shut out a rating for good.
        senders = set(manifest.marks[0]).intersection(*manifest.marks)
        lowest = {sender: min(known[sender] for known in manifest.marks) for sender in senders}
        manifest.marks = [dict(lowest) for _ in ends]
    manifest.scale, manifest.inbox_id, manifest.offsets = scale, inbox_id, list(ends)
    manifest.tables |= {"retired-users": [], "retired-items": []}
    archive.delete_state(EVENTS)
    generations.drop(archive)


@asynccontextmanager
async def _any_runner(settings: Settings, folder: Folder) -> AsyncIterator[Runner | None]:
    """The batch job's. None if its cluster is down too, which must not block the last resort."""
    async with AsyncExitStack() as stack:
        runner = None
        try:
            runner = await stack.enter_async_context(runner_for(settings, folder))
        except ShillwatchError as error:
            print(f"Scoring in this process, since {error}", file=sys.stderr)
        yield runner


async def _score(services: Services, replay: Replay, lock: Lock, runner: Runner | None) -> None:
    archive, settings, started = services.archive, services.settings, time.time()
    archive.manifest.snapshot += 1  # It holds all that was replayed.
    snapshot = await asyncio.to_thread(snapshot_of, archive, started, runner)
    if snapshot:
        number = max(archive.manifest.generation, (await lock.state.read()).generation) + 1
        generation = await asyncio.to_thread(score, snapshot, number, Tuning.of(settings))
        delivery = delivery_of(snapshot, generation, settings)
        for agent, records in delivery.records():
            await replay.send(agent, records)
        archive.manifest.generation = number
        generations.note_release(archive, delivery)
        await lock.commit(archive)
        await lock.state.note(generation=number, succeeded=time.time())
    await lock.state.note(archived=started)


async def _publish(services: Services, name: str, earlier: set[str]) -> int:
    settings, archive, count = services.settings, services.archive, 0
    known = set(earlier)
    for file in archive.files("ratings") + (archive.files("labels") if name == "user" else []):
        known.update(archive.folder.read_table(file.name, [f"{name}_id"])[0].unique().to_pylist())
    ids = sorted(known)
    keys = keys_of(ids)
    order = np.argsort(keys)
    async with frame_producer(settings) as producer:
        for partition, store in enumerate(services.stores(name)):
            agent = agent_for(settings, name, partition)
            own = order[keys[order] % np.uint64(settings.partitions) == partition]
            outlet = KafkaOutlet(services, producer, name, partition)
            try:
                await outlet.fence()
                for start in range(0, len(own), EVENTS_AT_ONCE):
                    part = own[start : start + EVENTS_AT_ONCE]
                    values = await store.load(RECORDS, keys[part])
                    events = agent.describe(Table(agent.record, keys[part], values))
                    records = [
                        (ids[place], msgspec.json.encode(event) if event else None)
                        for place, event in zip(part.tolist(), events, strict=True)
                        if event or ids[place] in earlier
                    ]
                    await outlet.publish(Outbox([], records))
                    count += sum(event is not None for event in events)
            finally:
                await outlet.close()
    return count
