"""Random faults under load: is any rating lost, counted twice or misjudged, and is memory flat?

    .venv/bin/python -m benchmarks.soak DATA

DATA is the test data folder. Two workers read MovieTweetings, enlarged, mixed with one account and
one item that each get --hot ratings, the item's from as many raters. A tenth of the real ratings
are later edited, repeated or deleted. At each fault an item is bombed, and people decide on
accounts, ratings and incidents. One worker is frozen at times but never restarted, and its memory
is followed. All is checked at the end, and again after a generation. The servers are this script's
own, on loopback.
"""

import argparse
import random
import shutil
import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import psutil
from benchmarks.rig import Sender, rig
from benchmarks.soak.audit import Outcome, audit
from benchmarks.soak.faults import ClusterFaults, Faults
from benchmarks.soak.probe import PATIENCE, Probe
from benchmarks.soak.workload import Workload
from deploy.local.kafka import Kafka
from deploy.local.kafka_cluster import NODES, KafkaCluster
from tests.support.deployment import COMMAND, environment, eventually

from shillwatch.broker.topics import ensure_topics

SETUPS = {1: (Kafka, Faults), NODES: (KafkaCluster, ClusterFaults)}
SETTLING = 60
"""Seconds in which a check may still fail: a replay or a generation can be on its way."""


class Soak:
    def __init__(self, options, kafka, redis, deployment):
        self._deployment, self._chance = deployment, random.Random(options.seed)
        ensure_topics(deployment.settings)
        self._sender = Sender(kafka.address)
        self._workload = Workload(
            options.data, options.copies, options.hot, options.faults, self._chance
        )
        self._probe = Probe(deployment, self._sender, self._workload)
        self._faults = SETUPS[options.brokers][1](
            kafka, redis, deployment, self._probe, self._chance
        )
        kinds = [f for f in self._faults.kinds() if not options.only or f.__name__ in options.only]
        self._plan = (kinds * options.faults)[: options.faults]
        self._chance.shuffle(self._plan)
        self._memory = []

    def run(self):
        """Whether every check passed."""
        self._faults.await_health()
        self._probe()
        if isinstance(self._faults, ClusterFaults):
            self._faults.assert_replicated()
        for number, fault in enumerate(self._plan, 1):
            started = time.monotonic()
            print(f"{number:>3} {fault.__name__:<16}", end="", flush=True)
            self._strike(fault)
            print(f"{time.monotonic() - started:>5.1f} s {self._memory[-1]:>5.0f} MB", flush=True)
        self._summarise()
        is_right = self._check("After the faults:")
        self._score()
        return self._check("After a generation:") and is_right

    def close(self):
        self._probe.close()

    def _strike(self, fault):
        names, workload = self._deployment.names, self._workload
        ratings, labels = workload.next_ratings(), workload.next_labels()
        self._faults.await_health()
        with ThreadPoolExecutor(1) as pool:
            sending = pool.submit(self._trickle, ratings)
            time.sleep(self._chance.uniform(0.3, 1.5))
            self._sender.send(names.labels, labels)
            fault()
            sending.result()
        self._probe()
        veteran, bombed = self._faults.veteran, next(reversed(workload.bombers))
        incidents = eventually(lambda: veteran.record("items", bombed).get("incidents"), PATIENCE)
        workload.notice(bombed, incidents[0]["id"])
        self._memory.append(psutil.Process(veteran.process.pid).memory_info().rss / 2**20)

    def _trickle(self, records):
        """Over two seconds or more, so that the fault strikes in the middle."""
        step = len(records) // 20 + 1
        for start in range(0, len(records), step):
            self._sender.offer(self._deployment.names.ratings, records[start : start + step])
            time.sleep(0.1)

    def _score(self):
        settings = self._deployment.values | {"breaker_share": 1}
        subprocess.run([COMMAND, "batch"], env=environment(**settings), check=True)

    def _check(self, title):
        deadline = time.monotonic() + SETTLING
        while True:
            is_last = time.monotonic() > deadline
            self._probe()
            failures = audit(Outcome.of(self._deployment, self._workload), self._workload)
            if is_last or not any(failures.values()):
                break
        print(title)
        for check, failed in failures.items():
            print(f"{len(failed):>7,} {check}", *failed[:5], sep="\n          ", flush=True)
        return not any(failures.values())

    def _summarise(self):
        workload, memory, fifth = self._workload, self._memory, -(-len(self._memory) // 5)
        print(f"{workload.records:,} records left {len(workload.current()):,} ratings.")
        print(
            f"People decided on {len(workload.accounts):,} accounts, "
            f"{len(workload.ratings):,} ratings and {len(workload.incidents):,} incidents."
        )
        peaks = [f"{max(memory[at : at + fifth]):.0f}" for at in range(0, len(memory), fifth)]
        print(f"The long-lived worker's highest memory in each fifth: {', '.join(peaks)} MB")
        for lost, seconds in self._faults.recoveries.items():
            print(
                f"After kill -9 of {lost}, verdicts flowed in {statistics.median(seconds):.1f} s "
                f"(median of {len(seconds)}; at worst {max(seconds):.1f} s)."
            )


def keep_logs(folder):
    kept = Path(tempfile.mkdtemp(prefix="shillwatch-soak-"))
    for log in [*folder.glob("worker-*.log"), *folder.rglob("server.log")]:
        shutil.copy(log, kept / "-".join(log.relative_to(folder).parts))
    print(f"\nThe soak failed. Its logs are in {kept}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--copies", type=int, default=20, help="of MovieTweetings' 100,000 ratings")
    parser.add_argument("--hot", type=int, default=1_000_000)
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--only", nargs="+", metavar="FAULT", help="such as kill_worker")
    parser.add_argument("--brokers", type=int, choices=SETUPS, default=1)
    parser.add_argument("--seed", type=int, default=0)
    options, has_passed = parser.parse_args(), False
    with rig(SETUPS[options.brokers][0]) as (kafka, redis, deployment):
        try:
            with closing(Soak(options, kafka, redis, deployment)) as soak:
                has_passed = soak.run()
        finally:
            if not has_passed:
                keep_logs(deployment.folder)
    raise SystemExit(not has_passed)


if __name__ == "__main__":
    main()
