"""A Redis server that persists every write and evicts nothing."""

import shutil
import socket

from deploy.local.server import HOST, NotInstalledError, Server


class Redis(Server):
    name = "Redis"

    @property
    def url(self) -> str:
        return f"redis://{self.address}/0"

    def check_installed(self) -> None:
        if not shutil.which("redis-server"):
            raise NotInstalledError(
                "Redis needs redis-server: `apt-get install redis-server` or `brew install redis`."
            )

    def _prepare(self) -> list[str]:
        settings = {
            "bind": HOST,
            "port": self.port,
            "appendonly": "yes",
            "save": '""',
            "maxmemory-policy": "noeviction",
        } | self.config
        lines = (f"{key} {value}\n" for key, value in settings.items())
        (self.folder / "redis.conf").write_text("".join(lines))
        return ["redis-server", "redis.conf"]

    def _answers(self, connection: socket.socket) -> bool:
        connection.sendall(b"PING\r\n")
        # While it replays its log, Redis answers -LOADING.
        return connection.recv(64).startswith((b"+PONG", b"-NOAUTH"))
