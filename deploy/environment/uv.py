"""A pinned uv in .tools/, fetched with whatever installer this machine has."""

import ast
import functools
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PIN = Path(__file__).with_name("uv-requirements.txt")
UV = ROOT / ".tools/bin/uv"

# Settings that people keep for their own pip, and that would refuse an install into a folder.
PIP_OVERRIDES = {"PIP_USER": "0", "PIP_REQUIRE_VIRTUALENV": "0"}


class SetupError(Exception):
    """The message says what to do."""


def uv(*arguments: str | Path, stdin: str = "") -> None:
    """Run the pinned uv in the checkout. If it fails, it has printed why."""
    if not _is_pinned(UV):
        _fetch()
    command = [UV, "--no-python-downloads", *arguments]
    subprocess.run(command, cwd=ROOT, env=_environment(), input=stdin, text=True, check=True)


@functools.cache
def _environment() -> dict[str, str]:
    """uv ignores pip's settings, and those are where most people have named their mirror."""
    pip = {}
    for line in _output(sys.executable, "-m", "pip", "config", "list").splitlines():
        key, _, quoted = line.partition("=")
        pip[key] = ast.literal_eval(quoted)

    def setting(name: str) -> str | None:
        variable = f"PIP_{name.upper().replace('-', '_')}"
        return os.environ.get(variable) or pip.get(f"install.{name}") or pip.get(f"global.{name}")

    defaults = {"SSL_CERT_FILE": setting("cert")}
    if "UV_INDEX_URL" not in os.environ:
        defaults["UV_DEFAULT_INDEX"] = setting("index-url")
    environment = {name: value for name, value in defaults.items() if value} | dict(os.environ)
    if index := environment.get("UV_DEFAULT_INDEX") or environment.get("UV_INDEX_URL"):
        environment.setdefault("PIP_INDEX_URL", index)
    return environment


def _is_pinned(program: Path) -> bool:
    (version,) = re.findall(r"^uv==(\S+)", PIN.read_text(), re.MULTILINE)
    return _output(program, "--version").split()[:2] == ["uv", version]


def _fetch() -> None:
    print("Installing uv into .tools/", flush=True)
    UV.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=UV.parent.parent) as name:
        scratch = Path(name)
        installer = next(_installers(scratch), None)
        if not installer:
            raise SetupError(
                f"{sys.executable} came without pip, and there is no uv. Install either, as with "
                "`apt-get update && apt-get install python3-venv`, and run make again."
            )
        shutil.copy(PIN, scratch)
        subprocess.run(
            [*installer, "--quiet", "--require-hashes", "--target", "uv", "-r", PIN.name],
            cwd=scratch,
            env=_environment() | PIP_OVERRIDES | {"PIP_ROOT_USER_ACTION": "ignore"},
            check=True,
        )
        (scratch / "uv/bin/uv").replace(UV)


def _installers(scratch: Path) -> Iterator[list[str | Path]]:
    """Commands that work like `pip install`, the readiest first."""
    python = sys.executable
    if _output("uv", "--version"):
        yield ["uv", "pip", "install", "--python", python]
    if _output(python, "-m", "pip", "--version"):
        yield [python, "-m", "pip", "install"]
    _output(python, "-m", "venv", scratch / "venv")
    if _output(scratch / "venv/bin/python", "-m", "pip", "--version"):
        yield [scratch / "venv/bin/python", "-m", "pip", "install"]
    # Debian and Ubuntu ship Python with neither pip nor ensurepip. Downloading their package of
    # pip needs no root, and pip runs straight from its wheel.
    _output("apt-get", "download", "python3-pip-whl", cwd=scratch)
    for package in scratch.glob("*.deb"):
        _output("dpkg-deb", "--extract", package, scratch / "deb")
    for wheel in scratch.glob("deb/**/pip-*.whl"):
        yield [python, wheel / "pip", "install"]


def _output(*command: str | Path, cwd: Path | None = None) -> str:
    """What a command prints, or nothing if it is missing or fails."""
    try:
        return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        return ""
