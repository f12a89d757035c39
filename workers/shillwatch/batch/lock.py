"""The lock in Redis that allows one batch job at a time."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field

from redis import RedisError

from shillwatch.archive.archive import Archive
from shillwatch.core.errors import ShillwatchError
from shillwatch.store.batch_state import LEASE, BatchState

LOCK_WAIT = 2 * LEASE
"""Seconds that a command waits for the lock: long enough for a dead job's lease to expire."""


class LockLostError(ShillwatchError):
    def __init__(self) -> None:
        super().__init__("the batch lock was lost, so the job stopped without a result.")


@dataclass(frozen=True)
class Lock:
    state: BatchState
    token: str
    lost: asyncio.Event = field(default_factory=asyncio.Event)
    """Set once a renewal finds that the lease has run out."""

    @asynccontextmanager
    async def renewing(self) -> AsyncIterator[None]:
        """Renew the lease in the background while the block runs."""
        renewal = asyncio.create_task(self._renew_forever())
        try:
            yield
        finally:
            renewal.cancel()

    async def commit(self, archive: Archive) -> None:
        """Commit the archive, but only if this job still has the lock."""
        if not await self.state.renew(self.token):
            raise LockLostError
        await asyncio.to_thread(archive.commit)
        await self.state.note(held=archive.manifest.held)

    async def _renew_forever(self) -> None:
        while not self.lost.is_set():
            await asyncio.sleep(LEASE / 6)
            with suppress(RedisError):
                if not await self.state.renew(self.token):
                    self.lost.set()


@asynccontextmanager
async def locked(state: BatchState, lock_wait: float = LOCK_WAIT) -> AsyncIterator[Lock]:
    """Take the lock and renew it for the block. Fail if it is not free in `lock_wait` seconds."""
    lock, deadline = Lock(state, secrets.token_hex(16)), time.monotonic() + lock_wait
    while not await state.acquire(lock.token):
        if time.monotonic() >= deadline:
            raise ShillwatchError("another batch job is running. Try again when it has ended.")
        await asyncio.sleep(0.5)
    try:
        async with lock.renewing():
            yield lock
    finally:
        await state.release(lock.token)
