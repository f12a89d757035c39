"""Starts the worker's parts, and stops them in order on a signal or on the first failure."""

import asyncio
import gc
import signal
import sys
import threading
from contextlib import suppress

import faust

from shillwatch.broker.frame_producer import FrameProducer, frame_producer
from shillwatch.config import Settings
from shillwatch.config.logs import log
from shillwatch.config.metrics import Metrics
from shillwatch.config.privacy import privacy_of
from shillwatch.console.web.server import serving
from shillwatch.intake.records.framing import Decoding
from shillwatch.services import Services, connect
from shillwatch.store.identifier_key import adopt_key, key_mismatch
from shillwatch.stream.faust_app import create_app
from shillwatch.stream.inboxes import Inboxes
from shillwatch.stream.intake import Intake
from shillwatch.stream.leader import Leader
from shillwatch.stream.outages import OUTAGES
from shillwatch.stream.progress import Progress
from shillwatch.stream.topic_watch import watch_topics
from shillwatch.stream.warm_up import warm_up

DRAIN_TIMEOUT = 10.0
"""Seconds. With the steps after it, well inside the 30 that Kubernetes allows. What is left
stays in Kafka for the next owner."""
LEAVE_TIMEOUT = 5.0
"""Seconds for each step of leaving the groups, which would hang while Kafka is down."""
COLLECT_INTERVAL = 20.0
"""Seconds between forced garbage collections; `_collect_garbage` says why."""
SWITCH_INTERVAL = 0.001
"""Seconds, in place of Python's 0.005. Faust fetches in a thread, which waits this long for the
interpreter lock at each step."""


async def run_worker(settings: Settings) -> None:
    async with (
        Decoding.open(settings) as decoding,
        connect(settings) as services,
        frame_producer(settings) as frames,
    ):
        privacy, state = privacy_of(settings), (services.redis, services.names.prefix)
        if mismatch := await key_mismatch(*state, privacy):
            log.warning(mismatch)
        await adopt_key(*state, privacy)
        await _Worker(services, decoding, frames).run()
    log.info("stopped")


class _Worker:
    def __init__(self, services: Services, decoding: Decoding, frames: FrameProducer) -> None:
        self._services = services
        self._ended = asyncio.Event()
        self._failure: BaseException | None = None
        self._metrics = Metrics()
        self._intake = Intake(services, decoding, frames, self._metrics)
        self._inboxes = Inboxes(
            services, frames, self._metrics, self._watch, lambda: self._intake.is_catching_up
        )
        self._leader = Leader(services, frames, self._watch)
        self._progress = Progress(services, self._intake.source, self._inboxes, self._metrics)

    async def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._ended.set)
        async with serving(self._services, self._progress, self._metrics):
            log.info("starting", http=str(self._services.settings.http))
            await asyncio.to_thread(warm_up)
            await asyncio.to_thread(privacy_of(self._services.settings).warm_up)
            await self._leader.prepare()
            # Intake makes many short-lived objects, and each collection would walk the libraries'.
            gc.freeze()
            sys.setswitchinterval(SWITCH_INTERVAL)
            if not self._ended.is_set():
                await self._consume()
        if self._failure:
            raise self._failure

    async def _consume(self) -> None:
        app = create_app(self._services, self._inboxes, self._leader.lead)
        parts = (
            self._intake.run(),
            self._run_agents(app),
            self._progress.run(),
            watch_topics(self._services),
            _collect_garbage(),
        )
        intake, *_ = tasks = [asyncio.create_task(part) for part in parts]
        for task in tasks:
            self._watch(task)
        await self._ended.wait()

        log.info("stopping")
        self._intake.stop()
        if not self._failure:
            with suppress(TimeoutError, *OUTAGES):
                async with asyncio.timeout(DRAIN_TIMEOUT):
                    await asyncio.wait([intake])
                    await self._drain()
        await self._leader.stop()
        await self._inboxes.assign([])
        # If Kafka is away, Faust's thread fails to close its client, which no longer matters.
        threading.excepthook = lambda _: None
        await asyncio.wait([asyncio.create_task(app.stop())], timeout=LEAVE_TIMEOUT)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=LEAVE_TIMEOUT)

    async def _drain(self) -> None:
        quiet = 0
        # Twice, since the item agent's last frames may be on their way during the first check.
        while quiet < 2 and not self._failure:
            lag = await self._progress.measure_lag()
            quiet = 0 if lag["item"] or lag["user"] else quiet + 1
            await asyncio.sleep(0.1)

    async def _run_agents(self, app: faust.App) -> None:
        await app.start()
        await app.wait_until_stopped()
        if not self._ended.is_set():
            raise app.crash_reason or RuntimeError("Faust stopped by itself")

    def _watch(self, task: asyncio.Task[None]) -> None:
        """An error in this task ends the worker. Faust would restart an agent in silence."""

        def done(_: object) -> None:
            if error := failure_of(task):
                self._failure = self._failure or error
                self._ended.set()

        task.add_done_callback(done)


def failure_of(task: asyncio.Task[None]) -> BaseException | None:
    """Of a task that has ended. A library may let the cancellation of its own task escape."""
    if not task.cancelled():
        return task.exception()
    return None if task.cancelling() else RuntimeError(f"a library has cancelled {task!r}")


async def _collect_garbage() -> None:
    """Collect on a timer.

    Python collects by the count of objects, and in an outage a few exceptions hold whole frames.
    """
    while True:
        await asyncio.sleep(COLLECT_INTERVAL)
        gc.collect()
