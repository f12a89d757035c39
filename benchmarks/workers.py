"""CPU per rating with 1, 2 and 4 workers, on one Redis and on a cluster, and with one hot item.

    .venv/bin/python -m benchmarks.workers DATA

DATA is the test data folder. With fewer cores than workers, only the CPU figures mean anything.
"""

import argparse
import time
from contextlib import ExitStack, contextmanager

from benchmarks.rig import Sender, encoded, fresh_namespace, handled, movietweetings, rig
from benchmarks.usage import cpu
from deploy.local.redis import Redis
from deploy.local.server import free_port
from redis import Redis as Client
from tests.support.deployment import eventually
from tests.support.services import running

NODES, SLOTS = 3, 16384


@contextmanager
def redis_cluster(folder):
    with ExitStack() as stack:
        nodes = []
        for n in range(NODES):
            config = {"cluster-enabled": "yes", "cluster-port": free_port()}
            nodes.append(stack.enter_context(running(Redis, folder / f"node-{n}", config)))
        clients = [stack.enter_context(Client.from_url(node.url)) for node in nodes]
        for n, client in enumerate(clients):
            client.execute_command("CLUSTER", "ADDSLOTS", *range(n, SLOTS, NODES))
            bus = nodes[0].config["cluster-port"]
            client.execute_command("CLUSTER", "MEET", "127.0.0.1", nodes[0].port, bus)
        for client in clients:
            eventually(lambda c=client: b"cluster_state:ok" in c.execute_command("CLUSTER", "INFO"))
        yield {"redis_url": nodes[0].url, "redis_mode": "cluster"}


def measure(name, deployment, sender, records, count):
    fresh_namespace(deployment)
    workers = [deployment.start() for _ in range(count)]
    for worker in workers:
        worker.ready()
    time.sleep(5)  # For the last rebalance.
    before, started = [cpu(worker.process.pid) for worker in workers], time.monotonic()
    sender.send(deployment.names.ratings, records)
    handled(workers, len(records))
    rate = len(records) / (time.monotonic() - started)
    used = [cpu(worker.process.pid) - was for worker, was in zip(workers, before, strict=True)]
    shares = ", ".join(f"{seconds / sum(used):.0%}" for seconds in used)
    print(
        f"{name:<14} {count} workers: {sum(used) / len(records) * 1e6:5.1f} µs per rating, "
        f"{rate:7,.0f} a second; shares of the CPU: {shares}",
        flush=True,
    )
    for worker in workers:
        worker.process.kill()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--copies", type=int, default=5, help="of MovieTweetings")
    options = parser.parse_args()
    ratings = list(movietweetings(options.data, options.copies))
    records = encoded(ratings)
    hot = encoded(row | {"item_id": "hot"} for row in ratings)
    with rig() as (kafka, _, deployment):
        sender = Sender(kafka.address)
        for count in (1, 2, 4):
            measure("one Redis", deployment, sender, records, count)
        for count in (1, 4):
            measure("one hot item", deployment, sender, hot, count)
        with redis_cluster(deployment.folder) as settings:
            deployment.values |= settings
            for count in (1, 2, 4):
                measure("Redis Cluster", deployment, sender, records, count)


if __name__ == "__main__":
    main()
