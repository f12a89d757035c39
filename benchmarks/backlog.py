"""How many review bombs the live path notices in a backlog, by partitions and workers.

    .venv/bin/python -m benchmarks.backlog DATA

DATA is the test data folder. The ratings are keyed by user, and sent while the workers are not yet
started, or are frozen. One that starts may read much before another joins; frozen ones have shares.
"""

import argparse
import random
import signal
import sys
import uuid
from collections import Counter
from pathlib import Path

from benchmarks.papers.common import markdown
from benchmarks.rig import Sender, encoded, fresh_namespace, handled, movietweetings, rig
from tests.support.deployment import rating

SMALL, LARGE, BOMBS = 12, 50, 10
BOMB_SECONDS = 6 * 3600
SHAPES = ((1, 1, False), (4, 1, False), (4, 1, True), (4, 2, False), (4, 2, True))
"""Partitions of the ratings topic, workers, and whether they are frozen."""


def bombed(data, seed):
    """MovieTweetings with bombs by new accounts on its most rated films, and each film's size."""
    ratings, chance = list(movietweetings(data)), random.Random(seed)
    films = [film for film, _ in Counter(r["item_id"] for r in ratings).most_common(2 * BOMBS)]
    sizes = dict(zip(films, [SMALL, LARGE] * BOMBS, strict=True))
    for film, size in sizes.items():
        times = [r["timestamp"] for r in ratings if r["item_id"] == film]
        start = chance.choice(times[len(times) // 2 :])
        ratings += [
            rating(f"bot-{film}-{n}", film, 0, start + chance.randrange(BOMB_SECONDS))
            for n in range(size)
        ]
    return sorted(ratings, key=lambda r: r["timestamp"]), sizes


def measure(deployment, sender, ratings, sizes, partitions, count, frozen):
    fresh_namespace(deployment)
    deployment.values["ratings_topic"] = f"ratings-{uuid.uuid4().hex[:8]}"
    topic = deployment.names.ratings
    with deployment.admin() as admin:
        admin.create_topics({topic: {"num_partitions": partitions, "replication_factor": 1}})
    records = encoded(ratings)
    workers = [deployment.start().ready() for _ in range(count if frozen else 0)]
    for worker in workers:
        worker.process.send_signal(signal.SIGSTOP)
    sender.send(topic, records)
    for worker in workers:
        worker.process.send_signal(signal.SIGCONT)
    workers = workers or [deployment.start() for _ in range(count)]
    handled([worker.ready() for worker in workers], len(ratings))
    found = Counter()
    for film, size in sizes.items():
        incidents = workers[0].record("items", film)["incidents"]
        down = sum(incident["direction"] == "down" for incident in incidents)
        found[size, "noticed"] += down > 0
        found[size, "incidents"] += down
    deployment.kill_workers()
    counts = found[SMALL, "noticed"], found[LARGE, "noticed"], found[LARGE, "incidents"]
    return [partitions, count, "frozen" if frozen else "not started", *counts]


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.backlog", description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--command", default=Path(sys.executable).with_name("shillwatch"))
    arguments = parser.parse_args()
    ratings, sizes = bombed(arguments.data, arguments.seed)
    with rig() as (kafka, _, deployment):
        deployment.command = (arguments.command,)
        sender = Sender(kafka.address)
        rows = [measure(deployment, sender, ratings, sizes, *shape) for shape in SHAPES]
    header = [
        "partitions",
        "workers",
        "they were",
        f"bombs of {SMALL} noticed",
        f"bombs of {LARGE} noticed",
    ]
    print(markdown(f"{BOMBS} bombs of each size", [*header, "their incidents"], rows))


if __name__ == "__main__":
    main()
