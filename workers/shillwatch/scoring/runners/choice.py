"""Chooses where a generation's shards are worked on."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.util import find_spec

from shillwatch.archive.folder import Folder
from shillwatch.config import Settings, variable
from shillwatch.core.errors import ShillwatchError
from shillwatch.scoring.runners.threads import Threads
from shillwatch_models.core.runner import Runner


@asynccontextmanager
async def runner_for(settings: Settings, archive: Folder) -> AsyncIterator[Runner]:
    if not settings.dask_scheduler:
        yield Threads()
        return
    if not find_spec("distributed"):
        raise ShillwatchError(
            f"{variable('dask_scheduler')} is set, but Dask is not installed. "
            "Install shillwatch with its extra, as in `pip install '.[dask]'`."
        )
    from shillwatch.scoring.runners.cluster import Cluster

    cluster = await asyncio.to_thread(Cluster.connect, settings.dask_scheduler, archive)
    try:
        yield cluster
    finally:
        await asyncio.to_thread(cluster.close)
