"""One Apache Kafka node, broker and KRaft controller in one, from the jars in pom.xml."""

import socket
import struct
import uuid
from collections.abc import Mapping
from pathlib import Path

from deploy.local.java import JavaServer
from deploy.local.server import HOST, ServerError, failure_of, free_port

SINGLE_NODE = {
    "process.roles": "broker,controller",
    "node.id": 1,
    "controller.listener.names": "CONTROLLER",
    "log.dirs": "data",
    "offsets.topic.replication.factor": 1,
    "transaction.state.log.replication.factor": 1,
    "transaction.state.log.min.isr": 1,
    # The first group and the first transaction wait for these topics, 50 partitions by default.
    "offsets.topic.num.partitions": 2,
    "transaction.state.log.num.partitions": 2,
    "group.initial.rebalance.delay.ms": 0,
    # The default would take a quarter of the heap.
    "log.cleaner.dedupe.buffer.size": 16 * 2**20,
    # After a crash, the node may register again only once its old session has expired.
    "broker.heartbeat.interval.ms": 500,
    "broker.session.timeout.ms": 4000,
}

# Metadata (key 3) version 4, correlation id 0, no client id, no topics, none to be created.
METADATA_REQUEST = struct.pack(">hhihi?", 3, 4, 0, -1, 0, False)
# Its answer begins with size, correlation id, throttle time and the number of live brokers.
METADATA_ANSWER = struct.Struct(">iiii")


class Kafka(JavaServer):
    """Listeners named in `config` are opened beside the plain one and the controller's."""

    name = "Kafka"
    pom = Path(__file__).with_name("pom.xml")

    def __init__(self, folder: Path, port: int, config: Mapping[str, object] | None = None) -> None:
        super().__init__(folder, port, config)
        self.controller = f"{HOST}:{free_port()}"
        # Kafka wants 16 bytes in base64, and any 22 hex digits read as that.
        self.cluster_id = uuid.uuid4().hex[:22]
        """For a folder that has no data yet."""

    def _prepare(self) -> list[str]:
        self._write_properties("server.properties", self._settings())
        java = self._java_command()
        if not (self.folder / "data/meta.properties").exists():
            self._format_storage(java)
        return [*java, "kafka.Kafka", "server.properties"]

    def _settings(self) -> dict[str, object]:
        listeners = [f"PLAINTEXT://{self.address}", f"CONTROLLER://{self.controller}"]
        if "listeners" in self.config:
            listeners.append(str(self.config["listeners"]))
        return {
            **SINGLE_NODE,
            "controller.quorum.voters": f"1@{self.controller}",
            **self.config,
            "listeners": ",".join(listeners),
        }

    def _format_storage(self, java: list[str]) -> None:
        arguments = ["format", "-c", "server.properties", "-t", self.cluster_id]
        if failure := failure_of([*java, "kafka.tools.StorageTool", *arguments], self.folder):
            raise ServerError(f"Kafka could not format its storage in {self.folder}:\n{failure}")

    def _answers(self, connection: socket.socket) -> bool:
        connection.sendall(struct.pack(">i", len(METADATA_REQUEST)) + METADATA_REQUEST)
        with connection.makefile("rb") as stream:
            answer = stream.read(METADATA_ANSWER.size)
        return len(answer) == METADATA_ANSWER.size and METADATA_ANSWER.unpack(answer)[-1] > 0
