"""A server process that keeps its data, log and process id in one folder."""

import contextlib
import fcntl
import functools
import os
import random
import signal
import socket
import subprocess
import tempfile
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path

HOST = "127.0.0.1"
SERVICES = Path(__file__).resolve().parents[2] / ".services"

# Generous, because a JVM on a busy two-core machine is slow to start and to stop.
START_SECONDS = 120
STOP_SECONDS = 30
POLL_SECONDS = 0.05

# Below the range of outgoing connections, so that none takes the port during a restart.
PRIVATE_PORTS = range(20_000, 32_000)
_untried_ports = iter(random.SystemRandom().sample(PRIVATE_PORTS, len(PRIVATE_PORTS)))


class ServerError(Exception):
    """A server did not start. The message says what to do."""


class NotInstalledError(ServerError):
    """A program that the server needs is missing."""


class Server(ABC):
    """`config` adds to the server's own settings or replaces them, and is read at each start.

    Readiness is checked in plain text on `port`, so TLS and SASL belong on further ports.
    """

    name: str
    user: str | None = None
    """The account to run as, if not the caller's."""

    def __init__(self, folder: Path, port: int, config: Mapping[str, object] | None = None) -> None:
        self.folder = folder
        self.port = port
        self.config = dict(config or {})
        self.log = folder / "server.log"
        self._pid_file = folder / "server.pid"
        self._child: subprocess.Popen[bytes] | None = None

    @abstractmethod
    def check_installed(self) -> None:
        """Raise NotInstalledError unless the programs that this server needs are there."""

    @abstractmethod
    def _prepare(self) -> list[str]:
        """Write what the server needs into its folder, and return the command to run there."""

    @abstractmethod
    def _answers(self, connection: socket.socket) -> bool:
        """Whether the server is ready for clients, by a request in its own protocol."""

    @property
    def address(self) -> str:
        return f"{HOST}:{self.port}"

    @property
    def pid(self) -> int | None:
        """The process started from this folder, if it still runs. A reused id does not count."""
        if self._child:
            self._child.poll()  # Reaps it if it has ended.
        try:
            pid, _, born = self._pid_file.read_text().partition(" ")
        except FileNotFoundError:
            return None
        return int(pid) if pid.isdigit() and _birth(int(pid)) == born else None

    def check(self) -> None:
        """Raise ServerError unless the server runs already or nothing is in its way."""
        if self.pid:
            return
        self.check_installed()
        if not _is_free(self.port):
            raise ServerError(
                f"{self.name} cannot start: another program listens on {self.address}. "
                f"`lsof -i :{self.port}` names it. Stop it, or use it if it is a {self.name}."
            )

    def start(self, *, detach: bool = False) -> None:
        """Return once the server answers. A detached one outlives its terminal."""
        self.check()
        if not self.pid:
            self._spawn(detach)
        deadline = time.monotonic() + START_SECONDS
        while not self._is_ready():
            if not self.pid:
                raise self._failure("ended while it was starting")
            if time.monotonic() > deadline:
                self.kill()
                raise self._failure(f"did not answer within {START_SECONDS} s")
            time.sleep(POLL_SECONDS)

    def stop(self) -> None:
        """Shut down in good order, or by force if that takes too long. The data stays."""
        self._end_with(signal.SIGTERM)
        self.kill()

    def kill(self) -> None:
        """End the process at once, as a crash would."""
        self._end_with(signal.SIGKILL)
        self._pid_file.unlink(missing_ok=True)

    def _spawn(self, detach: bool) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        command = self._prepare()
        with self.log.open("wb") as log:
            self._child = subprocess.Popen(
                command,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=detach,
                user=self.user,
            )
        self._pid_file.write_text(f"{self._child.pid} {_birth(self._child.pid)}")

    def _is_ready(self) -> bool:
        try:
            with socket.create_connection((HOST, self.port), timeout=2) as connection:
                return self._answers(connection)
        except OSError:
            return False

    def _end_with(self, how: signal.Signals) -> None:
        if pid := self.pid:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, how)
        deadline = time.monotonic() + STOP_SECONDS
        while self.pid and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)

    def _failure(self, what: str) -> ServerError:
        last_lines = "\n".join(self.log.read_text(errors="replace").splitlines()[-20:])
        return ServerError(f"{self.name} {what}. The end of {self.log}:\n{last_lines}")


def failure_of(command: list[str], folder: Path, user: str | None = None) -> str | None:
    """Run a command, and return what it printed if it failed."""
    done = subprocess.run(
        command, cwd=folder, user=user, capture_output=True, text=True, errors="replace"
    )
    return f"{done.stdout}{done.stderr}exit code {done.returncode}" if done.returncode else None


def free_port() -> int:
    """A port that nothing listens on, and that no other call is given while this process lives.

    A server may bind it much later, or again after a restart, so a check alone would not do.
    """
    for port in _untried_ports:
        # The lock on a port's byte holds off other processes, and ends with this one.
        with contextlib.suppress(BlockingIOError, PermissionError):
            fcntl.lockf(_port_locks(), fcntl.LOCK_EX | fcntl.LOCK_NB, 1, port)
            if _is_free(port):
                return port
    raise ServerError(f"Every port from {PRIVATE_PORTS[0]} to {PRIVATE_PORTS[-1]} is taken.")


@functools.cache
def _port_locks() -> int:
    """Never closed, since that would release every lock."""
    path = Path(tempfile.gettempdir(), f"shillwatch-ports-{os.getuid()}.lock")
    return os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)


def _is_free(port: int) -> bool:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        return False
    return True


def _birth(pid: int) -> str | None:
    """When a live process began, which tells it from a later one with the same id."""
    proc = Path("/proc")
    if not (proc / "self/stat").exists():
        return _birth_from_ps(pid)
    try:
        # The fields after the program's name: see proc_pid_stat(5).
        fields = (proc / f"{pid}/stat").read_bytes().rpartition(b")")[2].decode().split()
    except OSError:
        return None
    state, threads, start_ticks = fields[0], fields[17], fields[19]
    # A killed process shows as a zombie while its other threads still hold its ports.
    if state == "Z" and int(threads) <= 1:
        return None
    boot = (proc / "sys/kernel/random/boot_id").read_text().strip()
    return f"{boot} {start_ticks}"


def _birth_from_ps(pid: int) -> str | None:
    listing = subprocess.run(
        ["ps", "-o", "stat=", "-o", "lstart=", "-p", str(pid)],
        env=os.environ | {"TZ": "UTC", "LC_ALL": "C"},
        capture_output=True,
        text=True,
    ).stdout.split()
    return " ".join(listing[1:]) if listing and not listing[0].startswith("Z") else None
