"""Private Kafka and Redis servers on loopback, and real ratings to send through them."""

import json
import tempfile
from contextlib import contextmanager
from pathlib import Path

import confluent_kafka
from deploy.local.kafka import Kafka
from deploy.local.redis import Redis
from tests.support.deployment import Deployment, rating
from tests.support.services import running


@contextmanager
def rig():
    """Gives both servers, and a deployment with the default settings on MovieTweetings' scale."""
    with (
        tempfile.TemporaryDirectory() as folder,
        running(Kafka, Path(folder, "kafka")) as kafka,
        running(Redis, Path(folder, "redis")) as redis,
    ):
        deployment = Deployment(kafka.address, redis.url, Path(folder))
        deployment.values |= {"scale": "0:10", "partitions": 4, "session_timeout": 10}
        try:
            yield kafka, redis, deployment
        finally:
            deployment.kill_workers()


def movietweetings(data, copies=1):
    """In time order. Each further copy has other users, and comes after the one before."""
    lines = Path(data, "movietweetings/ratings.dat").read_text().splitlines()
    rows = sorted((line.split("::") for line in lines), key=lambda row: int(row[3]))
    span = int(rows[-1][3]) - int(rows[0][3])
    for copy in range(copies):
        for user, item, value, time in rows:
            yield rating(
                f"{user}-{copy}" if copy else user, item, int(value), int(time) + copy * span
            )


class Sender:
    """librdkafka, which sends far faster than the consumers under test can read."""

    def __init__(self, broker):
        options = {"enable.idempotence": True, "linger.ms": 20, "log_level": 0}
        self._producer = confluent_kafka.Producer({"bootstrap.servers": broker} | options)

    def send(self, topic, records):
        for key, value in records:
            while len(self._producer) > 50_000:
                self._producer.poll(0.05)
            self._producer.produce(topic, value, key, on_delivery=_require_delivery)
        assert self._producer.flush(300) == 0


def encoded(ratings):
    return [(row["user_id"].encode(), json.dumps(row).encode()) for row in ratings]


def _require_delivery(error, _):
    assert error is None, error
