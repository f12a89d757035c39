"""CPU per rating of the whole live path, beside Quix Streams, plain Faust and a bare fetch.

    python3 -m venv .cache/quix && .cache/quix/bin/pip install quixstreams
    .venv/bin/python -m benchmarks.stream DATA --quix .cache/quix/bin/python

DATA is the test data folder. Each contender is started and left idle, MovieTweetings is sent at
full speed, and its CPU is read when it has handled every rating. Run it on a quiet machine.
"""

import argparse
import statistics
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.rig import Sender, encoded, fresh_namespace, handled, movietweetings, rig
from benchmarks.usage import cpu, peak_mb

FAUST, QUIX = "plain Faust agent", "Quix Streams"


def measure_worker(deployment, redis, sender, records):
    fresh_namespace(deployment)
    worker = deployment.start().ready()
    time.sleep(3)
    pid, before, redis_before = worker.process.pid, cpu(worker.process.pid), cpu(redis.pid)
    sender.send(deployment.names.ratings, records)
    handled([worker], len(records))
    figures = {
        "shillwatch": (cpu(pid) - before, peak_mb(pid)),
        "  its Redis": (cpu(redis.pid) - redis_before, None),
    }
    worker.stop()
    return figures


def measure_peer(deployment, python, script, sender, records):
    fresh_namespace(deployment)
    topic, broker = deployment.names.ratings, deployment.values["kafka_brokers"]
    command = [python, Path(__file__).with_name("peers") / script, broker, topic]
    with subprocess.Popen([*command, str(len(records))], stdout=subprocess.PIPE, text=True) as peer:
        try:
            assert peer.stdout.readline() == "ready\n"
            time.sleep(3)
            before = cpu(peer.pid)
            sender.send(topic, records)
            assert peer.stdout.readline() == "done\n"
            return cpu(peer.pid) - before, peak_mb(peer.pid)
        finally:
            peer.kill()


def redis_bytes(deployment, agent):
    with deployment.redis() as client:
        keys = client.keys(f"{deployment.names.prefix}:{{{agent}:*:records")
        return sum(client.memory_usage(key, samples=0) for key in keys) / sum(
            map(client.hlen, keys)
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--copies", type=int, default=1, help="enlarge the data this many times")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--quix", help="a Python that has quixstreams, whose pins clash with ours")
    options = parser.parse_args()
    peers = {QUIX: (options.quix, "quix.py")} if options.quix else {}
    peers[FAUST] = sys.executable, "plain_faust.py"
    peers["bare aiokafka fetch"] = sys.executable, "bare_fetch.py"
    records, runs = encoded(movietweetings(options.data, options.copies)), []
    with rig() as (kafka, redis, deployment):
        sender = Sender(kafka.address)
        for _ in range(options.repeats + 1):
            theirs = {
                name: measure_peer(deployment, *peers[name], sender, records) for name in peers
            }
            runs.append(measure_worker(deployment, redis, sender, records) | theirs)
        del runs[0]  # It warmed the broker up.
        per_key = {agent: redis_bytes(deployment, agent) for agent in ("user", "item")}

    micros = {name: [run[name][0] / len(records) * 1e6 for run in runs] for name in runs[0]}
    rivals = {name: statistics.median(micros[name]) for name in (QUIX, FAUST) if name in micros}
    print(f"{len(records):,} ratings; the median of {options.repeats} runs, and their range")
    for name, values in micros.items():
        median, peak = statistics.median(values), max(run[name][1] or 0 for run in runs)
        print(
            f"{name:<20} {median:6.1f} µs per rating ({min(values):.1f} to {max(values):.1f})  "
            + ", ".join(f"{median / cost:.2f} of {rival}" for rival, cost in rivals.items())
            + (f"  peak {peak:.0f} MB" if peak else "")
        )
    print(f"Redis holds {per_key['user']:.0f} bytes per user and {per_key['item']:.0f} per item.")


if __name__ == "__main__":
    main()
