"""Works on several shards at once in this process. numpy and the compiled loops free the GIL."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from shillwatch_models.core.runner import Part, Result, Runner

MOST_THREADS = 4
"""Each holds a shard's temporary arrays, so more would cost memory for little gain."""


class Threads(Runner):
    def __init__(self) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._count = min(cores or 1, MOST_THREADS)

    def results(
        self, function: Callable[..., Result], parts: Sequence[Part], *args: Any
    ) -> Iterator[Result]:
        if min(self._count, len(parts)) < 2:
            yield from super().results(function, parts, *args)
            return
        running: deque[Future[Result]] = deque()
        with ThreadPoolExecutor(self._count) as pool:
            for part in parts:
                running.append(pool.submit(function, part, *args))
                if len(running) > self._count:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
