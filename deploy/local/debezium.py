"""Kafka Connect in standalone mode, with Debezium's PostgreSQL connector."""

import socket
from pathlib import Path

from deploy.local.java import JavaServer

JSON = "org.apache.kafka.connect.json.JsonConverter"


class Debezium(JavaServer):
    """`config` must have `bootstrap.servers`. Connectors are added through the REST API."""

    name = "Debezium"
    pom = Path(__file__).with_name("debezium-pom.xml")

    def _prepare(self) -> list[str]:
        settings = {
            "listeners": f"http://{self.address}",
            "key.converter": JSON,
            "value.converter": JSON,
            "offset.storage.file.filename": "offsets",
            # The default also searches every jar by reflection, which is slow.
            "plugin.discovery": "service_load",
        }
        self._write_properties("connect.properties", {**settings, **self.config})
        main = "org.apache.kafka.connect.cli.ConnectStandalone"
        return [*self._java_command(), main, "connect.properties"]

    def _answers(self, connection: socket.socket) -> bool:
        connection.sendall(b"GET /connectors HTTP/1.0\r\n\r\n")
        return b" 200 " in connection.recv(64)
