"""Private Kafka and Redis servers on loopback, and real ratings to send through them."""

import tempfile
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

import confluent_kafka
import msgspec
from deploy.local.kafka import Kafka
from deploy.local.redis import Redis
from tests.support.deployment import Deployment, rating
from tests.support.services import running

from shillwatch.broker.topics import ensure_topics


@contextmanager
def rig(kafka_kind=Kafka):
    """Gives both servers, and a deployment with the default settings on MovieTweetings' scale."""
    with (
        tempfile.TemporaryDirectory() as folder,
        running(kafka_kind, Path(folder, "kafka")) as kafka,
        running(Redis, Path(folder, "redis")) as redis,
    ):
        deployment = Deployment(kafka.address, redis.url, Path(folder))
        deployment.values |= {"scale": "0:10", "partitions": 4, "session_timeout": 10}
        try:
            yield kafka, redis, deployment
        finally:
            deployment.kill_workers()


def fresh_namespace(deployment):
    name = uuid.uuid4().hex[:8]
    deployment.values |= {"namespace": name, "archive": str(deployment.folder / name)}
    ensure_topics(deployment.settings)


def handled(workers, count):
    """Wait until this many ratings are applied and their events published. Scrapes cost CPU too."""
    deadline = time.monotonic() + 600
    while sum(worker.metric("shillwatch_latency_seconds_count") for worker in workers) < count:
        assert time.monotonic() < deadline
        time.sleep(0.2)


def movietweetings(data, copies=1):
    """In time order. Each further copy has other users, and those up to the 60th end in 2013."""
    lines = Path(data, "movietweetings/ratings.dat").read_text().splitlines()
    rows = sorted((line.split("::") for line in lines), key=lambda row: int(row[3]))
    span = int(rows[-1][3]) - int(rows[0][3])
    for copy in range(copies):
        earlier = (min(copies, 60) - 1 - copy) * span
        for user, item, value, sent in rows:
            yield rating(f"{user}-{copy}" if copy else user, item, int(value), int(sent) - earlier)


class Sender:
    """librdkafka, which sends far faster than the consumers under test can read."""

    def __init__(self, broker):
        options = {"enable.idempotence": True, "linger.ms": 15, "log_level": 0}
        options |= {"on_delivery": _require_delivery, "delivery.report.only.error": True}
        self._producer = confluent_kafka.Producer({"bootstrap.servers": broker} | options)

    def offer(self, topic, records):
        for start in range(0, len(records), 10_000):
            while len(self._producer) > 50_000:
                self._producer.poll(0.05)
            for key, value in records[start : start + 10_000]:
                self._producer.produce(topic, value, key)
        self._producer.poll(0)

    def send(self, topic, records):
        self.offer(topic, list(records))
        assert self._producer.flush(300) == 0


def encoded(ratings):
    return [(row["user_id"].encode(), msgspec.json.encode(row)) for row in ratings]


def _require_delivery(error, _):
    assert error is None, error
