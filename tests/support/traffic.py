"""A steady flow of distinct ratings, for faults to strike under load."""

import json
import random
import threading
from collections import Counter

from kafka import KafkaProducer

from shillwatch.broker.topics import ensure_topics
from tests.support.deployment import assert_events_agree, eventually, rating

LIMIT = 200_000


class Traffic:
    def __init__(self, deployment, users=300):
        self.sent = Counter()
        self._deployment = deployment
        self._users = users
        self._chance = random.Random(0)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._flow)
        self._pending = []

    def __enter__(self):
        ensure_topics(self._deployment.settings)
        self._producer = KafkaProducer(
            bootstrap_servers=self._deployment.values["kafka_brokers"],
            reconnect_backoff_max_ms=500,
            linger_ms=20,
        )
        self._thread.start()
        return self

    def __exit__(self, *error):
        self._stop.set()
        self._thread.join()
        try:
            for acknowledgement in [] if error[0] else self._pending:
                acknowledgement.get(120)
        finally:
            self._producer.close(timeout=5)

    def _flow(self):
        topic = self._deployment.names.ratings
        while not self._stop.wait(0.05) and self.sent.total() < LIMIT:
            for _ in range(15):
                # New users keep coming, so that there is always a status to change.
                user = f"user-{self.sent.total() // 20 + self._chance.randrange(self._users // 10)}"
                value = rating(user, f"item-{self.sent[user]}", self._chance.randint(3, 5))
                self._pending.append(self._producer.send(topic, json.dumps(value).encode()))
                self.sent[user] += 1

    def assert_counted_once(self):
        deployment = self._deployment
        eventually(lambda: sum(deployment.counts(self.sent).values()) >= self.sent.total())
        for worker in deployment.workers:
            if worker.process.poll() is None:
                assert worker.stop() == 0
        assert deployment.counts(self.sent) == self.sent
        for topic in (deployment.names.reputation, deployment.names.item_reputation):
            assert_events_agree(deployment.records(topic))
