"""Holding the batch lock."""

import asyncio
import secrets
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from redis import RedisError

from shillwatch.archive.archive import Archive
from shillwatch.core.errors import ShillwatchError
from shillwatch.store.batch_state import LEASE, BatchState

PATIENCE = 2 * LEASE
"""Seconds that a command waits for a run in progress, or for a dead one's lock to lapse."""


@dataclass(frozen=True)
class Lock:
    state: BatchState
    token: str

    @asynccontextmanager
    async def kept(self) -> AsyncIterator[None]:
        keeper = asyncio.create_task(self._keep())
        try:
            yield
        finally:
            keeper.cancel()

    async def commit(self, archive: Archive) -> None:
        if not await self.state.renew(self.token):
            raise ShillwatchError("the batch lock was lost, so the job stopped without a result.")
        await asyncio.to_thread(archive.commit)
        await self.state.note(held=archive.manifest.held)

    async def _keep(self) -> None:
        while True:
            await asyncio.sleep(LEASE / 6)
            with suppress(RedisError):
                await self.state.renew(self.token)


@asynccontextmanager
async def locked(state: BatchState, patience: float = PATIENCE) -> AsyncIterator[Lock]:
    lock, deadline = Lock(state, secrets.token_hex(16)), time.monotonic() + patience
    while not await state.acquire(lock.token):
        if time.monotonic() >= deadline:
            raise ShillwatchError("another batch job is running. Try again when it has ended.")
        await asyncio.sleep(0.5)
    try:
        yield lock
    finally:
        await state.release(lock.token)
