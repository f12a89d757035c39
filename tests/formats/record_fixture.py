"""`python -m tests.formats.record_fixture NAME` saves what a real deployment stores, as NAME.zip.

Record a new fixture when a format changes, and keep the old ones: they must still open.
"""

import json
import sys
import time
import zipfile
from pathlib import Path

import msgspec
from benchmarks.rig import rig
from tests.support.crowd import DAY, START, contrarian, honest_crowd
from tests.support.deployment import eventually, rating


def live_a_little(deployment):
    bomb = [rating(f"bomber-{n}", "item-1", 1, START + 95 * DAY + n) for n in range(15)]
    ratings = honest_crowd(users=40, each=30) + contrarian("liar") + bomb
    ratings += [rating("gone", "item-2", 3), rating("retrier", "item-2", 3, event_id="once")]
    worker = deployment.start().ready()
    for start in range(0, len(ratings), 100):
        deployment.produce(ratings[start : start + 100])
    deployment.label("honest-1", "fraud", author="support", expires=time.time() + 10_000 * DAY)
    deployment.label("gone", "erase")
    deployment.batch()
    eventually(lambda: worker.user("retrier").get("generation"))
    assert worker.stop() == 0


def redis_content(deployment):
    with deployment.redis() as client:
        readers = {
            b"string": client.get,
            b"hash": client.hgetall,
            b"zset": lambda key: client.zrange(key, 0, -1, withscores=True),
        }
        return {key.decode(): readers[client.type(key)](key) for key in client.scan_iter()}


def main(name):
    target = Path(__file__).with_name(f"{name}.zip")
    with rig() as (_, _, deployment), zipfile.ZipFile(target, "w", zipfile.ZIP_LZMA) as fixture:
        deployment.values |= {"namespace": "", "scale": "1:5", "partitions": 1}
        live_a_little(deployment)
        names = deployment.names
        frames = {
            agent: [record.value for record in deployment.records(names.inbox(agent))]
            for agent in ("item", "user")
        }
        events = {agent: deployment.latest(names.output(agent)) for agent in frames}
        fixture.writestr("redis.msgpack", msgspec.msgpack.encode(redis_content(deployment)))
        fixture.writestr("frames.msgpack", msgspec.msgpack.encode(frames))
        fixture.writestr("events.json", json.dumps(events))
        for path in (deployment.folder / "archive").rglob("*"):
            fixture.write(path, path.relative_to(deployment.folder))


if __name__ == "__main__":
    main(sys.argv[1])
