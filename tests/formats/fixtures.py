"""The zip files that `record_fixture` made: what a real deployment of each release stored."""

import zipfile
from pathlib import Path

import msgspec

from shillwatch.engine.formats import FORMAT

FIXTURES = sorted(Path(__file__).parent.glob("*.zip"))
CURRENT = Path(__file__).with_name(f"format-{FORMAT}.zip")


def extract(fixture, folder):
    with zipfile.ZipFile(fixture) as content:
        content.extractall(folder)
    return folder


def unpack(path):
    return msgspec.msgpack.decode(path.read_bytes())


async def restore(folder, redis, prefix):
    """Put an extracted fixture's keys into Redis, under another prefix."""
    for name, value in unpack(folder / "redis.msgpack").items():
        key = name.replace("shillwatch", prefix)
        if isinstance(value, bytes):
            await redis.set(key, value)
        elif isinstance(value, dict):
            await redis.hset(key, mapping=value)
        else:
            await redis.zadd(key, dict(value))
