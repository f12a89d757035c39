"""The batch process: archive, then score and send one generation.

Its supervisor holds the lock for it, and reads one line from its standard output.
"""

import asyncio
import os
import sys
import threading
import time
from contextlib import suppress

import pyarrow as pa
from aiokafka import AIOKafkaConsumer, TopicPartition
from redis import RedisError

from shillwatch.batch.archive import ROWS_PER_FILE, Archive
from shillwatch.batch.archiver import Archiver
from shillwatch.batch.catch_up import wait_for_item_agent
from shillwatch.batch.location import open_archive
from shillwatch.broker.clients import aiokafka_options
from shillwatch.broker.frame_producer import frame_producer, running
from shillwatch.config import load_settings
from shillwatch.engine import frames
from shillwatch.engine.tuning import Tuning
from shillwatch.errors import ShillwatchError
from shillwatch.logs import log, start_logging
from shillwatch.services import Services, connect
from shillwatch.store.batch_state import LEASE

NICENESS = 10
"""The live path goes first where the two share cores."""


class _Job:
    def __init__(self, services: Services, archive: Archive, token: str) -> None:
        self._services = services
        self._archive = archive
        self._token = token

    async def keep_lock(self) -> None:
        while True:
            await asyncio.sleep(LEASE / 6)
            with suppress(RedisError):
                await self._services.batch.renew(self._token)

    async def archive_inbox(self) -> str:
        services, offsets = self._services, self._archive.manifest.offsets
        archiver, started = Archiver(self._archive), time.time()
        inbox = [TopicPartition(services.names.by_item, n) for n in range(len(offsets))]
        consumer = AIOKafkaConsumer(
            **aiokafka_options(services.settings), auto_offset_reset="earliest"
        )
        async with running(consumer):
            consumer.assign(inbox)
            ends = await consumer.end_offsets(inbox)
            starts = await consumer.beginning_offsets(inbox)
            for tp in inbox:
                if not starts[tp] <= offsets[tp.partition] <= ends[tp]:
                    raise self._gap(tp, starts[tp], ends[tp])
                consumer.seek(tp, offsets[tp.partition])
            while behind := [tp for tp in inbox if offsets[tp.partition] < ends[tp]]:
                for tp, records in (await consumer.getmany(*behind, timeout_ms=1000)).items():
                    for record in records:
                        if record.offset != offsets[tp.partition]:
                            raise self._gap(tp, record.offset, ends[tp])
                        where = f"{tp.topic}[{tp.partition}] offset {record.offset}"
                        archiver.add(tp.partition, frames.decode(record.value, where))
                if archiver.buffered >= ROWS_PER_FILE:
                    await asyncio.to_thread(archiver.flush)
                    await self._commit()
        await asyncio.to_thread(archiver.flush)
        await self._commit()
        await services.batch.note(archived=started)
        return f"The archive holds {sum(f.rows for f in self._archive.files('ratings')):,} rows."

    async def generate(self) -> str:
        # The archiver alone needs none of the models.
        from shillwatch.batch.cleaned import write_cleaned_parquet
        from shillwatch.batch.history import MEMORY, snapshot_of
        from shillwatch.batch.scoring import score

        services, archive, started = self._services, self._archive, time.time()
        settings = services.settings
        await self.archive_inbox()
        snapshot = await asyncio.to_thread(snapshot_of, archive, started)
        if snapshot is None:
            await services.batch.note(succeeded=time.time())
            return "There are no ratings to score yet."
        number = max(archive.manifest.generation, (await services.batch.read()).generation) + 1
        generation = await asyncio.to_thread(score, snapshot, number, Tuning.of(settings))

        # The number is spent before any row is sent, so that no two results can share it.
        archive.manifest.generation = number
        archive.remember(MEMORY, generation.memory)
        await self._commit()
        await wait_for_item_agent(services, archive.manifest.offsets)
        async with frame_producer(settings) as producer:
            for agent, frame in (("item", generation.items), ("user", generation.users)):
                records = frames.route(frame, settings.partitions)
                await producer.send(services.names.inbox(agent), records)

        if settings.cleaned_generations:
            folder = archive.folder.path(f"cleaned/generation={number}")
            await asyncio.to_thread(
                write_cleaned_parquet, archive.folder.filesystem, folder, snapshot, generation, 0
            )
        archive.prune_cleaned(settings.cleaned_generations)
        now, dataset = time.time(), snapshot.dataset
        await services.batch.note(succeeded=now, duration=now - started, generation=number)
        return (
            f"Generation {number} scored {dataset.n_ratings:,} ratings by {dataset.n_users:,} "
            f"users of {dataset.n_items:,} items in {now - started:.1f} s."
        )

    async def _commit(self) -> None:
        if not await self._services.batch.renew(self._token):
            raise ShillwatchError("the batch job lost its lock, so it stopped without a result.")
        await asyncio.to_thread(self._archive.commit)

    def _gap(self, tp: TopicPartition, start: int, end: int) -> ShillwatchError:
        return ShillwatchError(
            f"the archive reaches offset {self._archive.manifest.offsets[tp.partition]} of "
            f"{tp.topic}[{tp.partition}], but Kafka now has only {start} to {end}. "
            "Restore a newer copy of the archive."
        )


async def _run(kind: str, token: str) -> str:
    settings = load_settings()
    start_logging(settings)
    async with connect(settings) as services:
        try:
            job = _Job(services, await open_archive(services), token)
            keeper = asyncio.create_task(job.keep_lock())
            try:
                return await (job.generate() if kind == "generation" else job.archive_inbox())
            finally:
                keeper.cancel()
        except (OSError, pa.ArrowInvalid) as error:
            raise ShillwatchError(f"cannot read or write the archive: {error}") from None


def _exit_with_supervisor() -> None:
    """Standard input closes when the supervisor dies, and no one would enforce the limits."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main() -> None:
    os.nice(NICENESS)
    threading.Thread(target=_exit_with_supervisor, daemon=True).start()
    try:
        print(asyncio.run(_run(*sys.argv[1:])))
    except ShillwatchError as error:
        print(error)
        sys.exit(1)
    except Exception:
        log.exception("the batch job crashed")
        sys.exit(1)


if __name__ == "__main__":
    main()
