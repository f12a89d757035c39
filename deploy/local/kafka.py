"""One Apache Kafka node, broker and KRaft controller in one, from the jars in pom.xml."""

import hashlib
import os
import re
import shutil
import socket
import struct
import subprocess
import tempfile
import uuid
from pathlib import Path

from deploy.local.server import HOST, SERVICES, NotInstalledError, Server, ServerError, free_port

POM = Path(__file__).with_name("pom.xml")
# Named after the pom, so that a change of version fetches anew.
JARS = SERVICES / f"jars-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"
OLDEST_JAVA = 17

# The quick compiler and the serial collector start soonest and leave the cores to the worker.
JVM_FLAGS = (
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd HH:mm:ss.SSS",
)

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


class Kafka(Server):
    """Listeners named in `config` are opened beside the plain one and the controller's."""

    name = "Kafka"

    def check_installed(self) -> None:
        missing = []
        if _java_version() < OLDEST_JAVA:
            missing.append(
                f"Java {OLDEST_JAVA} or newer (`apt-get install default-jre-headless` or "
                "`brew install openjdk`; JAVA_HOME picks one of several)"
            )
        if not JARS.exists() and not shutil.which("mvn"):
            missing.append("Maven (`apt-get install maven` or `brew install maven`)")
        if missing:
            raise NotInstalledError(f"Kafka needs {' and '.join(missing)}.")

    def _prepare(self) -> list[str]:
        if not JARS.exists():
            _fetch_jars()
        lines = (f"{key}={value}\n" for key, value in self._settings().items())
        (self.folder / "server.properties").write_text("".join(lines))
        java = [_java(), *JVM_FLAGS, "-cp", str(JARS / "*")]
        if not (self.folder / "data/meta.properties").exists():
            self._format_storage(java)
        return [*java, "kafka.Kafka", "server.properties"]

    def _settings(self) -> dict[str, object]:
        controller = f"{HOST}:{free_port()}"
        listeners = [f"PLAINTEXT://{self.address}", f"CONTROLLER://{controller}"]
        if "listeners" in self.config:
            listeners.append(str(self.config["listeners"]))
        return {
            **SINGLE_NODE,
            **self.config,
            "listeners": ",".join(listeners),
            "controller.quorum.voters": f"1@{controller}",
        }

    def _format_storage(self, java: list[str]) -> None:
        # Kafka wants 16 bytes in base64, and any 22 hex digits read as that.
        arguments = ["format", "-c", "server.properties", "-t", uuid.uuid4().hex[:22]]
        if failure := _run([*java, "kafka.tools.StorageTool", *arguments], self.folder):
            raise ServerError(f"Kafka could not format its storage in {self.folder}:\n{failure}")

    def _answers(self, connection: socket.socket) -> bool:
        connection.sendall(struct.pack(">i", len(METADATA_REQUEST)) + METADATA_REQUEST)
        with connection.makefile("rb") as stream:
            answer = stream.read(METADATA_ANSWER.size)
        return len(answer) == METADATA_ANSWER.size and METADATA_ANSWER.unpack(answer)[-1] > 0


def _java() -> str:
    home = os.environ.get("JAVA_HOME")
    return str(Path(home, "bin/java")) if home else "java"


def _java_version() -> int:
    """0 if there is none. macOS has a `java` that only says so."""
    if not shutil.which(_java()):
        return 0
    banner = subprocess.run([_java(), "-version"], capture_output=True, text=True).stderr
    found = re.search(r'version "(\d+)', banner)
    return int(found[1]) if found else 0


def _fetch_jars() -> None:
    SERVICES.mkdir(exist_ok=True)
    # Renamed into place when complete, so that an interrupted download is not taken for Kafka.
    with tempfile.TemporaryDirectory(dir=SERVICES) as scratch:
        shutil.copy(POM, scratch)
        command = ["mvn", "--batch-mode", "--quiet", "dependency:copy-dependencies"]
        if failure := _run(command, Path(scratch)):
            raise NotInstalledError(f"Maven could not fetch Kafka:\n{failure}")
        if not JARS.exists():
            Path(scratch, "target/dependency").rename(JARS)


def _run(command: list[str], folder: Path) -> str | None:
    """What the command printed, if it failed."""
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    return f"{done.stdout}{done.stderr}exit code {done.returncode}" if done.returncode else None
