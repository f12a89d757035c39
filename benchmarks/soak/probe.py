"""Finds out whether ratings and decisions flow, from the input topics to the published verdicts."""

import json
import time

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

PATIENCE = 180
"""Seconds after which the soak takes a wait for a failure."""


class Probe:
    def __init__(self, deployment, sender, workload):
        self._deployment, self._sender, self._workload = deployment, sender, workload
        self._names = deployment.names
        self._consumer = Consumer(
            {
                "bootstrap.servers": deployment.values["kafka_brokers"],
                "group.id": "soak",
                "enable.auto.commit": False,
                "isolation.level": "read_committed",
                "fetch.wait.max.ms": 100,
                "reconnect.backoff.max.ms": 500,
                "log_level": 0,
            }
        )
        partitions = range(deployment.settings.partitions)
        self._consumer.assign(
            [TopicPartition(self._names.rating_verdicts, n, OFFSET_BEGINNING) for n in partitions]
        )

    def __call__(self):
        """Seconds until new ratings have passed through every partition, and have verdicts."""
        started = time.monotonic()
        users, ratings, labels = self._workload.next_probes()
        self._sender.offer(self._names.ratings, ratings)
        self._sender.send(self._names.labels, labels)
        awaited = set(users)
        while awaited:
            assert time.monotonic() < started + PATIENCE, f"{len(awaited)} probes have no verdict"
            for worker in self._deployment.workers:
                assert worker.process.poll() is None, f"a worker has ended:\n{worker.log[-3000:]}"
            records = self._consumer.consume(10_000, 0.05)
            awaited -= {json.loads(each.key())[0] for each in records if not each.error()}
        return time.monotonic() - started

    def close(self):
        self._consumer.close()
