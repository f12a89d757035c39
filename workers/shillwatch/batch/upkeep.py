"""Keeps the archive and the item agent's ledger in step, under the batch lock."""

import asyncio
import time

import numpy as np
import pyarrow as pa

from shillwatch.archive import generations, retention
from shillwatch.batch.inbox_reader import read_inbox
from shillwatch.batch.lock import Lock
from shillwatch.broker.frame_producer import FrameProducer
from shillwatch.config.logs import log
from shillwatch.engine.frame_codec import route
from shillwatch.engine.frames import ErasedFrame, ForgetFrame, Frame, RefilledFrame, SnapshotFrame
from shillwatch.engine.packing import pack_labels
from shillwatch.scoring.archive_snapshot import refill_frames
from shillwatch.services import Services

REFILL_PAUSE = 0.01
"""Seconds between a partition's frames, so that live ratings pass between them."""


class Upkeep:
    def __init__(self, services: Services, lock: Lock, producer: FrameProducer) -> None:
        self._services = services
        self._settings = services.settings
        self._archive = services.archive
        self._lock = lock
        self._producer = producer

    async def read_inbox(self, snapshot_ends: list[int] | None = None) -> None:
        async for erased in read_inbox(self._settings, self._archive, snapshot_ends):
            # Only the archive knows which items an erased user rated.
            is_in_snapshot = snapshot_ends is not None
            data = erased.ratings.tobytes()
            await self._send(
                ForgetFrame(data=data, time=time.time(), is_in_snapshot=is_in_snapshot)
            )
            await self._send(_erased_frame(erased.requests, self._settings.partitions))
            await self._lock.commit(self._archive)

    async def take_snapshot(self) -> None:
        """Mark this moment in every partition, and bring the archive exactly up to the marks."""
        manifest, partitions = self._archive.manifest, self._settings.partitions
        # Redis may have seen a later one, if the archive was restored from a copy.
        headers = [(await store.read()).header for store in self._services.stores("item")]
        manifest.snapshot = max(manifest.snapshot, *(h.snapshot if h else 0 for h in headers)) + 1
        await self._lock.commit(self._archive)
        ends = await self._send(SnapshotFrame.for_all(partitions, number=manifest.snapshot))
        await self.read_inbox([ends[partition] for partition in range(partitions)])

    async def apply_retention(self, now: float) -> None:
        archive, settings = self._archive, self._settings
        # Who is accused is known only once there has been a generation.
        if settings.user_retention_days and generations.ACCUSED in archive.manifest.state:
            days = settings.user_retention_days
            if idle := await asyncio.to_thread(retention.idle_users, archive, days, now):
                await self._send(pack_labels(idle, [0] * len(idle), sender=""))
                await self.read_inbox()
        if settings.archive_retention_days:
            days = settings.archive_retention_days
            rows = await asyncio.to_thread(retention.drop_old_ratings, archive, days, now)
            await self._send(ForgetFrame(data=rows.tobytes(), time=now, is_erasure=False))
            await self._lock.commit(archive)

    async def refill_ledger(self) -> None:
        """Send the archive's current ratings, if the item agent has some from before its ledger."""
        if not await needs_refill(self._services):
            return
        frames, count = refill_frames(self._archive), 0
        while (frame := await asyncio.to_thread(next, frames, None)) is not None:
            await self._send(frame, REFILL_PAUSE)
            count += len(frame)
        ends = await self._send(RefilledFrame.for_all(self._settings.partitions))
        self._archive.manifest.refilled = [ends[partition] for partition in sorted(ends)]
        await self._lock.commit(self._archive)
        log.info("sent the archive's ratings to the ledger", ratings=count)

    async def _send(self, frame: Frame, pause: float = 0.0) -> dict[int, int]:
        records = route(frame, self._settings.partitions)
        return await self._producer.send(self._services.names.by_item, records, pause)


async def needs_refill(services: Services) -> bool:
    """Whether a partition lacks its ledger, and no refill is on its way there."""
    sent = services.archive.manifest.refilled
    for partition, store in enumerate(services.stores("item")):
        saved = await store.read()
        if (
            saved.header
            and saved.header.needs_refill
            and not (sent and saved.cursor < sent[partition])
        ):
            return True
    return False


def _erased_frame(requests: pa.Table, partitions: int) -> ErasedFrame:
    rows = np.zeros((partitions, len(requests)), ErasedFrame.ROW)
    rows["key"] = np.arange(partitions)[:, None]
    rows["user"], rows["time"] = requests["user"].to_numpy(), requests["time"].to_numpy()
    return ErasedFrame(data=rows.tobytes())
