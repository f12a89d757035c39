"""`make install`, `make lock`, and the check of the lock in `make lint`."""

import argparse
import hashlib
import subprocess
import sys
from pathlib import Path

from deploy.environment import lock
from deploy.environment.uv import ROOT, SetupError, uv

VENV = ROOT / ".venv"
PYTHON = VENV / "bin/python"
STAMP = VENV / "installed-from"


def install(*, exact_python: bool) -> None:
    """Fill .venv/, unless it is current. It keeps the Python it has, unless `exact_python`."""
    made_for = f"{ROOT}\n"
    inputs = hashlib.sha256(lock.LOCK.read_bytes() + lock.PROJECT.read_bytes()).hexdigest()
    stamp = STAMP.read_text() if STAMP.exists() else made_for
    # A virtual environment holds absolute paths: in a copied checkout it runs the original.
    usable = PYTHON.exists() and stamp.startswith(made_for)
    if not usable or (exact_python and PYTHON.resolve() != Path(sys.executable).resolve()):
        uv("venv", "--quiet", "--clear", "--python", sys.executable, VENV)
    elif stamp == made_for + inputs:
        return
    print(f"Installing {lock.LOCK.name} into {VENV.name}/", flush=True)
    pip_install = ("pip", "install", "--quiet", "--python", str(PYTHON), "--no-deps")
    # Compiled now, or every first import of a large library would pay for it.
    uv(*pip_install, "--require-hashes", "--compile-bytecode", "-r", lock.LOCK.name)
    uv(*pip_install, "--no-build-isolation", "--editable", ".")
    STAMP.write_text(made_for + inputs)
    print("Compiling the numeric kernels for this processor, once", flush=True)
    if subprocess.run([PYTHON, "-m", "shillwatch.precompile"], cwd=ROOT).returncode:
        raise SetupError("Compiling failed, for the reason above. The next run goes on without it.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["install", "lock", "check-lock"])
    parser.add_argument("--exact-python", action="store_true", help="use this very interpreter")
    parser.add_argument("--upgrade", nargs="*", default=[], help="packages to move, or `all`")
    arguments = parser.parse_args()
    try:
        if arguments.action == "install":
            install(exact_python=arguments.exact_python)
        elif arguments.action == "check-lock":
            lock.check()
        elif arguments.upgrade == ["all"]:
            lock.write("--upgrade")
        else:
            lock.write(*(f"--upgrade-package={name}" for name in arguments.upgrade))
    except SetupError as error:
        sys.exit(str(error))
    except subprocess.CalledProcessError:
        sys.exit(
            "The installer failed, for the reason above. If it could not reach the package index, "
            "set PIP_INDEX_URL to a mirror: see docs/guides/development.md."
        )


if __name__ == "__main__":
    main()
