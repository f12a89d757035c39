"""One owned partition: queues its frames in order, and feeds them to its commit loop."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager

from shillwatch.config.logs import log
from shillwatch.engine import frame_codec, frames
from shillwatch.news.history import note_imports
from shillwatch.store.news import NewsStore
from shillwatch.store.partition import CursorMovedError
from shillwatch.stream.commit_loop import CommitLoop
from shillwatch.stream.outages import OUTAGES, Backoff, cause_of, raise_if_lasting
from shillwatch.stream.outlet import KafkaOutlet

ROWS_PER_TURN, MOST_ROWS_PER_TURN = 20_000, 60_000
"""Enough that a busy key's record is written once for many rows, while the event loop is held for
only a moment."""
TURN_BYTES = 24_000_000
"""A turn takes more than the usual rows if, going by the last, it will commit less than this."""
IDLE_CHECK = 3.0
"""Seconds between an idle partition's checks of its cursor, to notice that Redis lost writes."""
FINISH_TIMEOUT = 3.0
"""Seconds to let a turn end. Cutting it short is safe, and only repeats work."""


class Inbox:
    def __init__(
        self,
        name: str,
        loop: CommitLoop,
        outlet: KafkaOutlet,
        news: NewsStore,
        changed: Callable[[], None],
        next_turn: Callable[["Inbox"], AbstractAsyncContextManager[None]],
        max_event_delay: float,
    ) -> None:
        """Events may wait `max_event_delay` seconds for others to share their transaction.

        Each turn runs inside `next_turn`, which says when it may start.
        """
        self._next_turn = next_turn
        self._max_event_delay = max_event_delay
        self._release_at = 0.0
        self.loop = loop
        self.expected: int | None = None
        """The offset of the frame to queue next, or None until the partition is open."""
        self.needs_seek = False
        self.queued_bytes = 0
        self.rows_per_turn = ROWS_PER_TURN
        self._name = name
        self._outlet = outlet
        self._news = news
        self._changed = changed
        self._queue: deque[bytes] = deque()
        self._arrived = asyncio.Event()
        self._closing = False
        self.task = asyncio.create_task(self._run())

    @property
    def cursor(self) -> int:
        return self.loop.cursor

    def offer(self, offset: int, value: bytes | None) -> bool:
        """Take only the very next frame. Faust drops and repeats some around a rebalance."""
        if offset == self.expected:
            self._queue.append(value or b"")
            self.queued_bytes += len(value or b"")
            self.expected = offset + 1
            self._arrived.set()
            return True
        if self.expected is not None and offset > self.expected:
            self.needs_seek = True
        return False

    async def close(self) -> None:
        self._closing = True
        self._arrived.set()
        await asyncio.wait([self.task], timeout=FINISH_TIMEOUT)
        self.task.cancel()
        await self._outlet.close()

    async def _run(self) -> None:
        backoff = Backoff()
        while not self._closing:
            try:
                await self.loop.open()
                self.expected, self.needs_seek = self.loop.cursor, True
                self._changed()
                while await self._wait_for_frames():
                    async with self._next_turn(self):
                        await self._turn()
                    backoff.reset()
                await self.loop.release()
            except (CursorMovedError, *OUTAGES) as error:
                raise_if_lasting(error)
                log.warning("reopening a partition", partition=self._name, cause=cause_of(error))
                self.expected, self.queued_bytes = None, 0
                self._queue.clear()
                await backoff.wait()

    async def _turn(self) -> None:
        if not self.loop.held:
            self._release_at = time.monotonic() + self._max_event_delay
        taken = self._take()
        await note_imports(self._news, taken)
        written = await self.loop.turn(taken, time.monotonic() < self._release_at)
        fitting = TURN_BYTES * sum(map(len, taken)) // max(written, 1)
        self.rows_per_turn = min(max(fitting, ROWS_PER_TURN), MOST_ROWS_PER_TURN)

    async def _wait_for_frames(self) -> bool:
        await self._outlet.fill()  # A part before each turn, and the rest while there is none.
        while not self._queue and not self._closing:
            if await self._outlet.fill():
                continue
            self._arrived.clear()
            wait = self._release_at - time.monotonic() if self.loop.held else IDLE_CHECK
            try:
                async with asyncio.timeout(wait):
                    await self._arrived.wait()
            except TimeoutError:
                await (self.loop.release() if self.loop.held else self.loop.check())
        return not self._closing

    def _take(self) -> list[frames.Frame]:
        taken: list[frames.Frame] = []
        rows = 0
        while self._queue and rows < self.rows_per_turn:
            value = self._queue.popleft()
            self.queued_bytes -= len(value)
            taken.append(
                frame_codec.decode(value, f"{self._name} offset {self.loop.cursor + len(taken)}")
            )
            rows += len(taken[-1])
        self._changed()
        return taken
