"""Keeps the archive and the item agent's ledger in step, under the batch lock."""

import asyncio
import time

import numpy as np
import pyarrow as pa

from shillwatch.archive import cleaned_tables, generations, retention
from shillwatch.archive.retirement import pair_keys
from shillwatch.batch.catch_up import wait_for_agents
from shillwatch.batch.inbox_reader import read_inbox
from shillwatch.batch.lock import Lock
from shillwatch.broker.frame_producer import FrameProducer
from shillwatch.config.logs import log
from shillwatch.core.labels import Label
from shillwatch.engine.agent import RECORDS, distinct
from shillwatch.engine.frame_codec import route
from shillwatch.engine.frames import ErasedFrame, ForgetFrame, Frame, RefilledFrame, SnapshotFrame
from shillwatch.engine.packing import pack_labels
from shillwatch.engine.state import Table
from shillwatch.engine.user.record import USER
from shillwatch.scoring.archive_snapshot import refill_frames
from shillwatch.services import Services
from shillwatch.store.partition import KEYS_AT_ONCE
from shillwatch_models.core.dataset import keys_of
from shillwatch_models.live.verdict import NO_LABEL, SUSPECT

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
            idle = await asyncio.to_thread(retention.idle_users, archive, days, now)
            if idle := idle and await self._without_flagged(idle):
                await self._send(pack_labels(idle, [0] * len(idle), sender=""))
                await self.read_inbox()
        if settings.archive_retention_days:
            days = settings.archive_retention_days
            rows = await asyncio.to_thread(retention.drop_old_ratings, archive, days, now)
            await self._send(ForgetFrame(data=rows.tobytes(), time=now, is_erasure=False))
            await self._lock.commit(archive)

    def trim_cleaned_tables(self) -> None:
        """Remove the ratings that were deleted or retired, since no new table will replace them."""
        if self._settings.cleaned_generations:
            frames = refill_frames(self._archive)
            pairs = [pair_keys(frame.rows["key"], frame.rows["user"]) for frame in frames]
            cleaned_tables.keep_only(self._archive.folder, distinct(pairs))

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

    async def _without_flagged(self, erasures: list[Label]) -> list[Label]:
        """Spare whoever has a flag or a label in their live record, whatever put it there."""
        await wait_for_agents(self._services)
        keys, stores = keys_of(label.user_id for label in erasures), self._services.stores("user")
        spared: set[int] = set()
        for partition, store in enumerate(stores):
            own = np.sort(keys[keys % np.uint64(len(stores)) == partition])
            for start in range(0, len(own), KEYS_AT_ONCE):
                part = own[start : start + KEYS_AT_ONCE]
                users = Table(USER, part, await store.load(RECORDS, part)).records
                flagged = np.maximum(users["status"], users["published_status"]) >= SUSPECT
                spared.update(part[flagged | (users["label"] != NO_LABEL)].tolist())
        return [e for e, key in zip(erasures, keys.tolist(), strict=True) if key not in spared]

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
