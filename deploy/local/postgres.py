"""A throwaway PostgreSQL with logical decoding. Its user `postgres` needs no password."""

import os
import shutil
import signal
import socket
import struct
from pathlib import Path

from deploy.local.server import HOST, NotInstalledError, Server, ServerError, failure_of

# Protocol 3.0, and the user to log in as.
STARTUP_MESSAGE = struct.pack(">hh", 3, 0) + b"user\0postgres\0\0"


class Postgres(Server):
    """It refuses to run as root, so root's runs as `nobody`, who must be able to reach `folder`."""

    name = "PostgreSQL"
    user = "nobody" if os.geteuid() == 0 else None

    def check_installed(self) -> None:
        _program("initdb")

    def kill(self) -> None:
        self._end_with(signal.SIGQUIT)  # As abrupt, but ends its children and frees shared memory.
        super().kill()

    def _prepare(self) -> list[str]:
        if self.user:
            shutil.chown(self.folder, self.user)
        if not (self.folder / "data").exists():
            options = ["--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale"]
            command = [_program("initdb"), *options, "--no-sync", "data"]
            if failure := failure_of(command, self.folder, self.user):
                raise ServerError(f"PostgreSQL could not set up {self.folder}:\n{failure}")
        settings = {
            "listen_addresses": HOST,
            "port": self.port,
            "unix_socket_directories": "",
            "wal_level": "logical",
            "fsync": "off",
        } | self.config
        return [_program("postgres"), "-D", "data", *(f"--{k}={v}" for k, v in settings.items())]

    def _answers(self, connection: socket.socket) -> bool:
        connection.sendall(struct.pack(">i", 4 + len(STARTUP_MESSAGE)) + STARTUP_MESSAGE)
        # An answer about authentication. While it starts, it sends an error.
        return connection.recv(1) == b"R"


def _program(name: str) -> str:
    # Debian keeps the server's programs off the PATH.
    found = shutil.which(name) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default="")
    if not found:
        raise NotInstalledError(
            "PostgreSQL is missing: `apt-get install postgresql` or `brew install postgresql`."
        )
    return str(found)
