"""Drives the command against Kafka and Redis, in a namespace of its own."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
import uuid
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from deploy.local.server import free_port
from kafka import KafkaAdminClient, TopicPartition
from prometheus_client.parser import text_string_to_metric_families
from redis import Redis

from shillwatch.broker.frame_producer import frame_producer
from shillwatch.broker.topics import ensure_topics
from shillwatch.commands.topic_records import read_topic, send_records
from shillwatch.config import Settings
from shillwatch.config.names import Names
from shillwatch.engine.agent import RECORDS
from shillwatch.engine.agents import agent_for
from shillwatch.engine.frame_codec import route
from shillwatch.engine.state import Table
from shillwatch.services import connect
from shillwatch.store.partition import KEYS_AT_ONCE
from shillwatch_models.core.dataset import keys_of
from tests.support.forked import Forked, can_fork, run_forked

COMMAND = Path(sys.executable).with_name("shillwatch")
UNFORKED = (sys.executable, "-m", "shillwatch")
"""For a deployment whose every command must start from nothing."""
RUN_TIMEOUT = 240
FAULTY = Path(__file__).with_name("faulty.py")
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def eventually(check, timeout=90):
    """Poll until `check` gives something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := check()):
        assert time.monotonic() < deadline, f"still not true after {timeout} s: {check}"
        time.sleep(0.1)
    return result


def environment(**settings):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("SHILLWATCH_")}
    return inherited | {f"SHILLWATCH_{name.upper()}": str(v) for name, v in settings.items()}


def run(*arguments, command=COMMAND, cwd=None, **settings):
    return subprocess.run(
        [command, *map(str, arguments)],
        env=environment(**settings),
        cwd=cwd,
        capture_output=True,
        text=True,
        timeout=RUN_TIMEOUT,
    )


def _is_forked(command):
    return command == (COMMAND,) and can_fork()


class Worker:
    def __init__(self, command, folder, settings, fault=()):
        self.port = free_port()
        self._log = folder / f"worker-{self.port}.log"
        env = environment(**{"http": f"127.0.0.1:{self.port}"} | settings)
        with self._log.open("w") as log:
            if _is_forked(command):
                self.process = Forked(["worker"], env, folder, self._log, self._log, fault)
            else:
                command = (sys.executable, FAULTY, *fault) if fault else command
                self.process = subprocess.Popen(
                    [*command, "worker"], env=env, cwd=folder, stdout=log, stderr=log
                )

    @property
    def log(self):
        return self._log.read_text()

    def get(self, path, body=None, **headers):
        """The status and body, or (None, "") if nothing listens yet. A `body` is posted as JSON."""
        assert self.process.poll() is None, self.log
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(f"http://127.0.0.1:{self.port}{path}", data, headers)
        try:
            with _DIRECT.open(request, timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            with error:
                return error.code, error.read().decode()
        except OSError:
            return None, ""

    def ready(self):
        eventually(lambda: self.get("/readyz")[0] == 200)
        return self

    def record(self, kind, key):
        """The live record, or {} if it is unseen."""
        status, body = self.get(f"/v1/{kind}/{urllib.parse.quote(key, safe='')}")
        assert status in (200, 404), body
        return json.loads(body) if status == 200 else {}

    def user(self, key):
        return self.record("users", key)

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        samples = [
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == name and labels.items() <= sample.labels.items()
        ]
        assert samples, name
        return sum(samples)

    def last_words(self):
        """Wait for it to fail, with one message and no traceback."""
        assert self.process.wait(timeout=60) == 1
        assert "Traceback" not in self.log
        return self.log.splitlines()[-1]

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.process.wait(timeout=40)


class Deployment:
    def __init__(self, kafka, redis_url, folder, command=(COMMAND,)):
        self.folder = folder
        self.command = command
        self.workers = []
        self.values = {
            "kafka_brokers": kafka,
            "redis_url": redis_url,
            "namespace": f"test-{uuid.uuid4().hex[:8]}",
            "archive": str(folder / "archive"),
            "batch_interval": 0,
            "partitions": 2,
            "session_timeout": 6,
        }

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.kill_workers()
        print(*(worker.log for worker in self.workers), sep="\n")

    def kill_workers(self):
        for worker in self.workers:
            worker.process.kill()
            worker.process.wait()

    @property
    def settings(self):
        return Settings(**self.values)

    @property
    def names(self):
        return Names.of(self.settings)

    def start(self, fault=(), **settings):
        """`fault` is a signal's name and a point of tests/support/faulty.py."""
        self.workers.append(Worker(self.command, self.folder, self.values | settings, fault))
        return self.workers[-1]

    def batch(self, *arguments, **settings):
        result = self.run("batch", *arguments, **settings)
        assert result.returncode == 0, result.stderr
        return result.stdout

    @contextmanager
    def admin(self):
        with closing(KafkaAdminClient(bootstrap_servers=self.values["kafka_brokers"])) as admin:
            yield admin

    def create_small_topic(self, topic):
        """With two partitions, which refuse a batch of a kilobyte."""
        shape = {"num_partitions": 2, "replication_factor": 1}
        with self.admin() as admin:
            admin.create_topics({topic: shape | {"configs": {"max.message.bytes": "999"}}})

    def expire(self, topic):
        """Delete all of a topic's records, as its retention would."""
        with self.admin() as admin:
            count = len(admin.describe_topics([topic])[0]["partitions"])
            admin.delete_records({TopicPartition(topic, n): -1 for n in range(count)})

    def run(self, *arguments, **settings):
        if _is_forked(self.command):
            env = environment(**self.values | settings)
            return run_forked(arguments, env, self.folder, RUN_TIMEOUT)
        program, *rest = self.command
        return run(*rest, *arguments, command=program, cwd=self.folder, **self.values | settings)

    def produce(self, values, topic=None):
        """Bytes go as they are, anything else as JSON. Keys differ, to use every partition."""
        encoded = (v if isinstance(v, bytes) else json.dumps(v).encode() for v in values)
        self.produce_keyed(((b"%d" % n, value) for n, value in enumerate(encoded)), topic)

    def produce_keyed(self, records, topic=None):
        topic = topic or self.names.ratings
        ensure_topics(self.settings, only=[topic])
        send_records(self.settings, topic, records)

    def send_frames(self, topic, frames):
        async def send():
            async with frame_producer(self.settings) as producer:
                for frame in frames:
                    await producer.send(topic, route(frame, self.settings.partitions))

        asyncio.run(send())

    def label(self, user_id, label, **fields):
        self.produce([{"user_id": user_id, "label": label} | fields], self.names.labels)

    def records(self, topic):
        return [record for part in read_topic(self.settings, topic) for record in part]

    def latest(self, topic=None):
        """Each key's last event, as a consumer of the compacted topic would keep it."""
        records = self.records(topic or self.names.reputation)
        return {
            record.key.decode(): record.value and json.loads(record.value) for record in records
        }

    def verdicts(self):
        """Each rating's last event, by user and item. It is None after a tombstone."""
        latest = self.latest(self.names.rating_verdicts)
        return {tuple(json.loads(key)): event for key, event in latest.items()}

    def removed(self):
        """The review id of each rating whose published verdict is `remove`."""
        events = self.verdicts().items()
        return {pair: e["review_id"] for pair, e in events if e and e["verdict"] == "remove"}

    @contextmanager
    def redis(self):
        with Redis.from_url(self.values["redis_url"]) as client:
            yield client

    def stored_values(self):
        """Every user's and item's record, and every rating's verdict, as Redis holds it."""
        with self.redis() as client:
            patterns = (f"{self.names.prefix}:*:{table}" for table in ("records", "verdicts"))
            keys = [key for pattern in patterns for key in client.keys(pattern)]
            return [value for key in keys for value in client.hvals(key)]

    def lose_redis(self):
        with self.redis() as client:
            client.delete(*client.keys(f"{self.names.prefix}:*"))

    def counts(self, user_ids):
        """Each user's count of ratings, straight from Redis."""
        return {user: event.ratings for user, event in self.described("user", user_ids).items()}

    def described(self, name, ids):
        """The live record of each of these that the agent has seen, straight from Redis."""
        return asyncio.run(self._described(name, ids))

    async def _described(self, name, ids):
        agent, keys, events = agent_for(self.settings, name), np.sort(keys_of(ids)), {}
        async with connect(self.settings) as services:
            stores = services.stores(name)
            for partition, store in enumerate(stores):
                all_own = keys[keys % len(stores) == partition]
                for own in np.array_split(all_own, len(all_own) // KEYS_AT_ONCE + 1):
                    table = Table(agent.record, own, await store.load(RECORDS, own))
                    described = zip(table.ids, agent.describe(table), strict=True)
                    events |= {its_id: event for its_id, event in described if event}
        return events


def assert_events_agree(records):
    """One key and version has one content, and a key's last record is its newest."""
    contents, last, newest = {}, {}, {}
    for record in records:
        last[record.key] = record.value and json.loads(record.value)["version"]
        if record.value:
            assert contents.setdefault((record.key, last[record.key]), record.value) == record.value
            newest[record.key] = max(newest.get(record.key, 0), last[record.key])
    assert contents
    assert {
        key: version for key, version in last.items() if version not in (None, newest.get(key))
    } == {}


def rating(user_id, item_id, value, timestamp=1_700_000_000, **more):
    return {"user_id": user_id, "item_id": item_id, "rating": value, "timestamp": timestamp} | more
