"""Brings the archive up to date with the item agent's inbox."""

import asyncio
from collections.abc import AsyncIterator

from aiokafka import AIOKafkaConsumer, TopicPartition

from shillwatch.archive.archive import ROWS_PER_FILE, Archive
from shillwatch.archive.writer import Archiver, Erased
from shillwatch.broker.clients import aiokafka_options
from shillwatch.broker.frame_producer import running
from shillwatch.config import Settings
from shillwatch.config.names import Names
from shillwatch.core.errors import REBUILD, ShillwatchError
from shillwatch.engine import frame_codec


class InboxGapError(ShillwatchError):
    """Kafka no longer has the frames that the archive needs next."""


async def read_inbox(
    settings: Settings, archive: Archive, until: list[int] | None = None
) -> AsyncIterator[Erased]:
    """Append the inbox's new frames to the archive, a file's worth at a time.

    At each yield the caller must commit the archive. The value is what that step erased.
    It reads up to the offsets `until`, or else to the present ends.
    """
    archiver, offsets = Archiver(archive), archive.manifest.offsets
    inbox = [TopicPartition(Names.of(settings).by_item, n) for n in range(len(offsets))]

    def gap(tp: TopicPartition, start: int) -> InboxGapError:
        return InboxGapError(
            f"the archive reaches offset {offsets[tp.partition]} of {tp.topic}[{tp.partition}], "
            f"but Kafka has only {start} to {ends[tp]}. {REBUILD}"
        )

    consumer = AIOKafkaConsumer(**aiokafka_options(settings), auto_offset_reset="earliest")
    async with running(consumer):
        consumer.assign(inbox)
        starts, ends = await consumer.beginning_offsets(inbox), await consumer.end_offsets(inbox)
        for tp in inbox:
            if not starts[tp] <= offsets[tp.partition] <= ends[tp]:
                raise gap(tp, starts[tp])
            consumer.seek(tp, offsets[tp.partition])
        stops = until or [ends[tp] for tp in inbox]
        while behind := [tp for tp in inbox if offsets[tp.partition] < stops[tp.partition]]:
            for tp, records in (await consumer.getmany(*behind, timeout_ms=1000)).items():
                for record in records:
                    if offsets[tp.partition] == stops[tp.partition]:
                        break
                    if record.offset != offsets[tp.partition]:
                        raise gap(tp, record.offset)
                    where = f"{tp.topic}[{tp.partition}] offset {record.offset}"
                    archiver.add(tp.partition, frame_codec.decode(record.value, where))
            if archiver.buffered >= ROWS_PER_FILE:
                yield await asyncio.to_thread(archiver.flush)
    yield await asyncio.to_thread(archiver.flush)
