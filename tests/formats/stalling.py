"""Runs the released command. Once its folder has a file `stall-AGENT`, that agent never publishes.

Each of its partitions then commits one more step, whose outbox stays in Redis, and takes no frame.
"""

import asyncio
from pathlib import Path

from shillwatch.batch import supervisor
from shillwatch.cli import main
from shillwatch.stream.outlet import KafkaOutlet

publish = KafkaOutlet.publish


async def publish_unless_stalled(outlet, outbox):
    agent = "user" if ".user-" in outlet._transactional_id else "item"
    if await asyncio.to_thread(Path(f"stall-{agent}").exists):
        await asyncio.Future()
    await publish(outlet, outbox)


if __name__ == "__main__":
    KafkaOutlet.publish = publish_unless_stalled
    supervisor.NICENESS = 0  # On a busy machine, the release's job would starve and lose its lock.
    main()
