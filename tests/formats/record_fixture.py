"""`python -m tests.formats.record_fixture` saves what a real deployment stores, as format-N.zip.

Record it again whenever an unreleased format changes. Never replace a released format's fixture.
"""

import json
import zipfile

import msgspec
from benchmarks.rig import rig
from tests.formats.fixtures import CURRENT
from tests.formats.story import live

from shillwatch.engine.agents import AGENTS
from shillwatch.engine.frame_codec import decode
from shillwatch.engine.frames import RatingFrame


def redis_content(deployment):
    with deployment.redis() as client:
        readers = {
            b"string": client.get,
            b"hash": client.hgetall,
            b"zset": lambda key: client.zrange(key, 0, -1, withscores=True),
        }
        return {key.decode(): readers[client.type(key)](key) for key in client.scan_iter()}


def events_of(deployment, agent, without_events=()):
    """Each record as the recording code reads it, and None for each that has a tombstone."""
    ids = {*deployment.latest(deployment.names.output(agent)), *without_events}
    return dict.fromkeys(sorted(ids)) | msgspec.to_builtins(deployment.described(agent, ids))


def main():
    with rig() as (_, _, deployment):
        live(deployment)
        inboxes = {agent: deployment.records(deployment.names.inbox(agent)) for agent in AGENTS}
        frames = {agent: [record.value for record in inboxes[agent]] for agent in AGENTS}
        decoded = (decode(value, "the inbox") for value in frames["item"])
        raters = [user for f in decoded if type(f) is RatingFrame for user in f.user_ids if user]
        events = {
            "item": events_of(deployment, "item"),
            "user": events_of(deployment, "user", raters),
        }
        files = {
            "redis.msgpack": msgspec.msgpack.encode(redis_content(deployment)),
            "frames.msgpack": msgspec.msgpack.encode(frames),
            "events.json": json.dumps(events).encode(),
        }
        for path in filter(lambda path: path.is_file(), deployment.folder.glob("archive/**/*")):
            files[str(path.relative_to(deployment.folder))] = path.read_bytes()
    own_folder = deployment.folder.name.encode()
    assert not [name for name, content in files.items() if own_folder in content]
    with zipfile.ZipFile(CURRENT, "w", zipfile.ZIP_LZMA) as fixture:
        for name, content in sorted(files.items()):
            fixture.writestr(name, content)


if __name__ == "__main__":
    main()
