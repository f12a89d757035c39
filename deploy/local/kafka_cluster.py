"""Three Kafka nodes on loopback, replicated as docs/reference/reliability.md advises."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from deploy.local.kafka import Kafka
from deploy.local.server import free_port

NODES = 3
MIN_IN_SYNC = 2

REPLICATED = {
    "default.replication.factor": NODES,
    "min.insync.replicas": MIN_IN_SYNC,
    "offsets.topic.replication.factor": NODES,
    "transaction.state.log.replication.factor": NODES,
    "transaction.state.log.min.isr": MIN_IN_SYNC,
    # So that every node may be a coordinator.
    "offsets.topic.num.partitions": NODES,
    "transaction.state.log.num.partitions": NODES,
    # By default, a node that has come back leads nothing for up to five minutes.
    "leader.imbalance.check.interval.seconds": 5,
}


class KafkaCluster:
    """Starts and ends like one `Kafka`. Each node is a broker and a voting controller."""

    def __init__(self, folder: Path, port: int, config: Mapping[str, object] | None = None) -> None:
        ports = [port, *(free_port() for _ in range(NODES - 1))]
        self.nodes = [
            Kafka(folder / f"node-{n}", its_port, {**REPLICATED, **(config or {}), "node.id": n})
            for n, its_port in enumerate(ports, 1)
        ]
        voters = ",".join(f"{node.config['node.id']}@{node.controller}" for node in self.nodes)
        for node in self.nodes:
            node.config["controller.quorum.voters"] = voters
            node.cluster_id = self.nodes[0].cluster_id

    @property
    def address(self) -> str:
        return ",".join(node.address for node in self.nodes)

    def start(self) -> None:
        # Together, since none answers until a majority has elected a controller.
        with ThreadPoolExecutor(NODES) as pool:
            list(pool.map(Kafka.start, self.nodes))

    def kill(self) -> None:
        for node in self.nodes:
            node.kill()
