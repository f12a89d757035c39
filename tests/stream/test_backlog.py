"""What waits in several partitions reaches the agents in an order that keeps its meaning."""

import json
import time
from contextlib import closing

import pyarrow.parquet as pq
import pytest
from kafka import KafkaProducer
from tests.support.deployment import eventually, rating

from shillwatch.broker.topics import ensure_topics

DAY = 86_400
NEW_YEAR = 1_735_689_600


def test_a_bomb_in_a_backlog_of_four_partitions_is_one_incident(deployment):
    deployment.values["partitions"] = 4
    honest = [rating(f"u{n}", "film", 3 + n % 3, NEW_YEAR + (n - 200) * DAY) for n in range(300)]
    bomb = [rating(f"bot{n}", "film", 1, NEW_YEAR + 60 * n + 1) for n in range(50)]
    # The padding makes it several fetches from each partition.
    rows = sorted(honest + bomb, key=lambda row: row["timestamp"])
    deployment.produce(row | {"padding": "x" * 30_000} for row in rows)
    worker = deployment.start().ready()
    eventually(lambda: worker.metric("shillwatch_ratings_total") == len(rows))
    incidents = worker.record("items", "film")["incidents"]
    assert [(i["direction"], i["size"]) for i in incidents] == [("down", 50)]


@pytest.mark.parametrize("workers", [1, 2])
def test_no_rating_overtakes_its_users_erasure(deployment, workers):
    names = deployment.names
    ensure_topics(deployment.settings)
    counts = {}

    def come_back(users):
        """Each rates four items, is erased, and rates three of them again in the same way."""
        brokers = deployment.values["kafka_brokers"]
        with closing(KafkaProducer(bootstrap_servers=brokers, linger_ms=0)) as producer:

            def send(topic, values):
                for sent in [producer.send(topic, json.dumps(v).encode()) for v in values]:
                    sent.get()
                time.sleep(0.002)  # An erasure covers its own millisecond.

            send(names.ratings, [rating(user, f"i{n}", 4) for user in users for n in range(4)])
            for user in users:
                send(names.labels, [{"user_id": user, "label": "erase"}])
                send(names.ratings, [rating(user, f"i{n}", 4) for n in range(3)])
                counts[user] = 3

    def is_right():
        items = [started[0].record("items", f"i{n}").get("ratings", 0) for n in range(3)]
        return deployment.counts(counts) == counts and min(items) >= len(counts)

    come_back([f"waiting{n}" for n in range(15)])
    started = [deployment.start() for _ in range(workers)]
    for worker in started:
        worker.ready()
    eventually(is_right, timeout=30)
    come_back([f"live{n}" for n in range(15)])
    eventually(is_right, timeout=30)

    deployment.batch()
    eventually(lambda: started[0].record("items", "i0")["generation"] == 1)
    assert deployment.counts(counts) == counts
    assert [started[0].record("items", f"i{n}").get("ratings", 0) for n in range(4)] == [30] * 3 + [
        0
    ]
    stored = pq.read_table(deployment.folder / "archive" / "erasures")
    assert stored.num_rows == len(counts)
