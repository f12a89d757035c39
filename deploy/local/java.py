"""A server that runs on Java, from the jars that a Maven pom names."""

import hashlib
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from deploy.local.server import SERVICES, NotInstalledError, Server, failure_of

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


class JavaServer(Server):
    pom: Path

    @property
    def _jars(self) -> Path:
        # Named after the pom, so that a change of version fetches anew.
        return SERVICES / f"jars-{hashlib.sha256(self.pom.read_bytes()).hexdigest()[:12]}"

    def check_installed(self) -> None:
        missing = []
        if _java_version() < OLDEST_JAVA:
            missing.append(
                f"Java {OLDEST_JAVA} or newer (`apt-get install default-jre-headless` or "
                "`brew install openjdk`; JAVA_HOME picks one of several)"
            )
        if not self._jars.exists() and not shutil.which("mvn"):
            missing.append("Maven (`apt-get install maven` or `brew install maven`)")
        if missing:
            raise NotInstalledError(f"{self.name} needs {' and '.join(missing)}.")

    def _java_command(self) -> list[str]:
        """All but the main class and its arguments. The first call fetches the jars."""
        if not self._jars.exists():
            self._fetch_jars()
        return [_java(), *JVM_FLAGS, "-cp", str(self._jars / "*")]

    def _write_properties(self, name: str, settings: Mapping[str, object]) -> None:
        lines = (f"{key}={value}\n" for key, value in settings.items())
        (self.folder / name).write_text("".join(lines))

    def _fetch_jars(self) -> None:
        SERVICES.mkdir(exist_ok=True)
        # Renamed into place when complete, so that an interrupted download is not taken as whole.
        with tempfile.TemporaryDirectory(dir=SERVICES) as scratch:
            shutil.copy(self.pom, Path(scratch, "pom.xml"))
            command = ["mvn", "--batch-mode", "--quiet", "dependency:copy-dependencies"]
            if failure := failure_of(command, Path(scratch)):
                raise NotInstalledError(f"Maven could not fetch {self.name}:\n{failure}")
            if not self._jars.exists():
                Path(scratch, "target/dependency").rename(self._jars)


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
