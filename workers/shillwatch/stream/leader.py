"""The leader's duties: it starts the batch job and the archiver, sends ticks, and posts news.

A tick brings the time to a key that waits for one, such as a label that expires.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable

import numpy as np
import pyarrow as pa
from msgspec import DecodeError

from shillwatch.batch.supervisor import JOB_FAILED, Job, run_job
from shillwatch.batch.upkeep import needs_refill
from shillwatch.broker.frame_producer import FrameProducer
from shillwatch.config.logs import log
from shillwatch.core.errors import ShillwatchError
from shillwatch.engine.frame_codec import route
from shillwatch.engine.frames import TickFrame
from shillwatch.news.sender import Sender
from shillwatch.news.watch import Watch
from shillwatch.services import Services
from shillwatch.stream.outages import OUTAGES, cause_of

KEYS_PER_TICK = 5_000
"""Per partition and check. It bounds a frame and a Redis call when many keys fall due at once."""
REPEAT_TICK_AFTER = 30.0
"""Seconds. A key stays due until its agent has seen the tick, which may be in a backlog."""
CHORE_PAUSE = 5.0
"""Seconds after a chore has failed, so that an outage does not fill the log."""


class Leader:
    def __init__(
        self, services: Services, frames: FrameProducer, watch: Callable[[asyncio.Task[None]], None]
    ) -> None:
        self._services = services
        self._frames = frames
        self._watch = watch
        self._job: asyncio.Task[None] | None = None
        self._has_looked_for_refill = False
        self._ticked: dict[tuple[str, int], float] = {}
        self._news = Watch(services)
        self._sender = Sender(services.settings, services.news)
        self._chores: dict[str, asyncio.Task[None]] = {}

    async def prepare(self) -> None:
        """Every worker calls this before it consumes."""
        await self._news.begin()

    async def lead(self) -> None:
        self._start("looking for new incidents", self._news.look_at_incidents)
        self._start("looking for new rings", self._news.look_at_rings)
        if self._services.settings.posts_news:
            self._start("posting news", self._sender.send_due)
        try:
            if (not self._job or self._job.done()) and (job := await self._due_job()):
                self._job = asyncio.create_task(self._run(job))
                self._watch(self._job)
            await self._send_ticks()
        except OUTAGES as error:
            log.warning("the leader's timer failed, and will try again", cause=cause_of(error))

    async def stop(self) -> None:
        for task in filter(None, [self._job, *self._chores.values()]):
            task.cancel()
            await asyncio.wait([task])

    def _start(self, name: str, chore: Callable[[], Awaitable[None]]) -> None:
        """Run it aside, unless it still runs, so that a slow receiver or archive delays nothing."""

        async def run() -> None:
            try:
                await chore()
            except (ShillwatchError, OSError, pa.ArrowInvalid, DecodeError, *OUTAGES) as error:
                log.warning(f"{name} failed, and will be tried again", cause=cause_of(error))
                await asyncio.sleep(CHORE_PAUSE)

        if name not in self._chores or self._chores[name].done():
            self._chores[name] = asyncio.create_task(run())
            self._watch(self._chores[name])

    async def _due_job(self) -> Job | None:
        """The job to start now. Times are in Redis, so a restart or a new leader delays none."""
        services, settings, now = self._services, self._services.settings, time.time()
        if await services.batch.is_locked():
            return None
        record, started = await services.batch.read(), services.deployment.started
        if settings.batch_interval and not record.held:
            ratings = await services.ratings_applied() if settings.batch_ratings else 0
            by_time = now - (record.attempted or started) >= settings.batch_interval
            if by_time or 0 < settings.batch_ratings <= ratings - record.attempted_ratings:
                await services.batch.note(
                    attempted=now, attempted_ratings=ratings, archive_attempted=now
                )
                return "generation"
        since = now - (record.archive_attempted or started)
        if since >= settings.archive_interval or await self._is_refill_due():
            await services.batch.note(archive_attempted=now)
            return "archive"
        return None

    async def _is_refill_due(self) -> bool:
        """Once, when this worker starts to lead. After a failure, the archiver's timer retries."""
        if self._has_looked_for_refill:
            return False
        self._has_looked_for_refill = True
        return await needs_refill(self._services)

    async def _run(self, job: Job) -> None:
        try:
            log.info(await run_job(self._services, job), job=job)
        except (ShillwatchError, *OUTAGES) as error:
            log.error(JOB_FAILED, job=job, cause=str(error))

    async def _send_ticks(self) -> None:
        services, now = self._services, time.time()
        self._ticked = {key: at for key, at in self._ticked.items() if now - at < REPEAT_TICK_AFTER}
        for agent in ("item", "user"):
            due = await asyncio.gather(*(s.due(now, KEYS_PER_TICK) for s in services.stores(agent)))
            keys = [key for part in due for key in part if (agent, key) not in self._ticked]
            if keys:
                tick = TickFrame(data=np.array(keys, "<u8").tobytes(), time=now)
                records = route(tick, services.settings.partitions)
                await self._frames.send(services.names.inbox(agent), records)
                self._ticked.update({(agent, key): now for key in keys})
