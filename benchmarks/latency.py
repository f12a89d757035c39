"""From a rating being sent until its verdict is read, at parts of the peak load and in a batch.

    .venv/bin/python -m benchmarks.latency DATA

DATA is the test data folder. The sender, the reader, Kafka, Redis, the worker and the batch job all
share this machine. The peak is the rate at which it gets 500,000 ratings through all of them.
The batch's rate is then run for as long without one.
Last, a Kafka Streams job with the same two keyed stages gets the same rates in the worker's place.
"""

import argparse
import gc
import json
import subprocess
import time
from collections import defaultdict

import confluent_kafka
import numpy as np
from benchmarks import peers
from benchmarks.rig import Sender, encoded, fresh_namespace, handled, movietweetings, rig
from benchmarks.usage import cpu
from tests.support.deployment import COMMAND, environment

HISTORY = 100_000
PEAK_RATINGS = 500_000
PEER_WARM_UP = 1_000_000
LAST_WAIT = 2.0
TICK = 0.005


class Load:
    def __init__(self, deployment, sender, records, first):
        """The records before `first` have been sent."""
        self._sender, self._records, self._topic = sender, records, deployment.names.ratings
        self._next = first
        self._reader = confluent_kafka.Consumer(
            {
                "bootstrap.servers": deployment.values["kafka_brokers"],
                "group.id": "latency",
                "isolation.level": "read_committed",
                "fetch.wait.max.ms": 100,
                "log_level": 0,
            }
        )
        topic, end = deployment.names.reputation, confluent_kafka.OFFSET_END
        self._reader.assign(
            [
                confluent_kafka.TopicPartition(topic, n, end)
                for n in range(deployment.values["partitions"])
            ]
        )
        self._reader.poll(1.0)

    def run(self, rate, going):
        """Send for as long as `going(seconds)`, and give the latency of each new user's verdict."""
        first, started, read = self._next, time.monotonic(), []
        while going(elapsed := time.monotonic() - started):
            due = first + int(elapsed * rate)
            assert due <= len(self._records), "the ratings ran out: raise --copies"
            self._sender.offer(self._topic, self._records[self._next : due])
            self._next = due
            read.append((self._reader.consume(10_000, TICK), time.monotonic()))
        sent = started + np.arange(self._next - first) / rate
        while events := self._reader.consume(10_000, TICK) or self._reader.consume(1, LAST_WAIT):
            read.append((events, time.monotonic()))
        return self._latencies(first, sent, read)

    def _latencies(self, first, sent, read):
        """A new user's first event names the count of ratings that caused it."""
        times = defaultdict(list)
        for (user, _), at in zip(self._records[first : self._next], sent, strict=True):
            times[user].append(at)
        for user, _ in self._records[:first]:
            times.pop(user, None)
        latencies = []
        for events, at in read:
            for record in events:
                own, event = times.pop(record.key(), None), json.loads(record.value())
                # An incident's evidence and a generation come later, and by themselves.
                if own and not event["generation"] and not event["reasons"]:
                    latencies.append(at - own[event["ratings"] - 1])
        return np.array(latencies) * 1000


def started_with_history(deployment, sender, records):
    fresh_namespace(deployment)
    worker = deployment.start().ready()
    sender.send(deployment.names.ratings, records[:HISTORY])
    handled([worker], HISTORY)
    return worker


def peak_rate(deployment, sender, records):
    worker = started_with_history(deployment, sender, records)
    started = time.monotonic()
    sender.send(deployment.names.ratings, records[HISTORY : HISTORY + PEAK_RATINGS])
    handled([worker], HISTORY + PEAK_RATINGS)
    rate = PEAK_RATINGS / (time.monotonic() - started)
    worker.stop()
    return rate


def report(load, pid, name, rate, going):
    started, before = time.monotonic(), cpu(pid)
    latencies = load.run(rate, going)
    seconds = time.monotonic() - started - LAST_WAIT
    p50, p99 = np.percentile(latencies, [50, 99])
    print(
        f"{name:<20} {rate:7,.0f}/s for {seconds:.0f} s: median {p50:.0f} ms, p99 {p99:.0f} ms, "
        f"of {len(latencies):,} verdicts; it took {(cpu(pid) - before) / seconds:.0%} of a core",
        flush=True,
    )
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--copies", type=int, default=80, help="of MovieTweetings, 85 at most")
    parser.add_argument("--seconds", type=float, default=8)
    parser.add_argument("--partitions", type=int, default=4)
    parser.add_argument("--parts", type=int, nargs="+", default=[16, 4, 2], help="of the peak")
    options = parser.parse_args()
    records = encoded(movietweetings(options.data, options.copies))
    gc.freeze()  # A collection that walked these would pass for the worker's latency.
    with rig() as (kafka, _, deployment):
        sender = Sender(kafka.address)
        deployment.values["partitions"] = options.partitions
        deployment.values["breaker_share"] = 1  # Copies of users look like an attack.
        peak = peak_rate(deployment, sender, records)
        print(f"Peak: {peak:,.0f} ratings a second", flush=True)
        worker = started_with_history(deployment, sender, records)
        load, pid = Load(deployment, sender, records, HISTORY), worker.process.pid

        def for_a_while(seconds):
            return seconds < options.seconds

        for part in options.parts:
            report(load, pid, f"1/{part} of the peak", peak / part, for_a_while)
        command, env = [COMMAND, "batch"], environment(**deployment.values)
        with subprocess.Popen(command, env=env) as batch:
            as_long = report(load, pid, "1/4, in a batch", peak / 4, lambda _: batch.poll() is None)
        assert batch.returncode == 0
        worker.stop()

        # The state grows meanwhile, and Redis's work with it.
        deployment.lose_redis()
        worker = started_with_history(deployment, sender, records)
        load = Load(deployment, sender, records, HISTORY)
        report(load, worker.process.pid, "1/4, as long", peak / 4, lambda s: s < as_long)
        worker.stop()

        fresh_namespace(deployment)
        job, names = peers.kafka_streams(), deployment.names
        with peers.started(job, deployment, [PEER_WARM_UP], names.reputation) as peer:
            sender.send(names.ratings, records[:PEER_WARM_UP])
            peer.wait_for("done")
            load = Load(deployment, sender, records, PEER_WARM_UP)
            for part in options.parts:
                report(load, peer.pid, f"1/{part}, Kafka Streams", peak / part, for_a_while)


if __name__ == "__main__":
    main()
