"""requirements.lock: every package for every platform, with hashes and no index's address."""

import re
import shutil
import tempfile
import tomllib
from pathlib import Path

from deploy.environment.uv import ROOT, SetupError, uv

LOCK = ROOT / "requirements.lock"
PROJECT = ROOT / "pyproject.toml"


def write(*options: str, target: Path = LOCK) -> None:
    """Versions already in `target` stay wherever pyproject.toml still allows them."""
    project = tomllib.loads(PROJECT.read_text())
    oldest_python = project["project"]["requires-python"].removeprefix(">=")
    # The build backend is locked too. It asks for `editables` only during an editable install.
    build_tools = [*project["build-system"]["requires"], "editables"]
    uv(
        *("pip", "compile", "--quiet", PROJECT.name, "-", "--all-extras", "--group", "dev"),
        *("--universal", "--python-version", oldest_python, "--generate-hashes", "--no-annotate"),
        *("--custom-compile-command", "make lock", "--output-file", str(target), *options),
        stdin="\n".join(build_tools),
    )


def check() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        fresh = Path(shutil.copy(LOCK, scratch))
        write(target=fresh)
        locked, needed = _pins(LOCK), _pins(fresh)
    if locked != needed:
        changes = [f"  - {pin}" for pin in sorted(locked - needed)]
        changes += [f"  + {pin}" for pin in sorted(needed - locked)]
        advice = f"{LOCK.name} does not match {PROJECT.name}. `make lock` would change:"
        raise SetupError("\n".join([advice, *changes]))


def _pins(lock: Path) -> set[str]:
    # Without the hashes, since a mirror may hold fewer of a release's files.
    return set(re.findall(r"^(\w.*?)[ \\]*$", lock.read_text(), re.MULTILINE))
