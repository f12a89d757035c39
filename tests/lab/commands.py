"""Runs the installed `shillwatch` command."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from shillwatch.core.errors import ShillwatchError


def shillwatch(*arguments):
    command = [Path(sys.executable).with_name("shillwatch"), *map(str, arguments)]
    environment = os.environ | {"COLUMNS": "80"}
    return subprocess.run(command, capture_output=True, text=True, env=environment, check=False)


def succeed(*arguments):
    done = shillwatch(*arguments)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def refusal(function, *arguments):
    """The error's message. This runs in-process, since a process for each would be slow."""
    app = typer.Typer()
    app.command()(function)
    with pytest.raises(ShillwatchError) as raised:
        app([str(argument) for argument in arguments], standalone_mode=False)
    return str(raised.value)


def read(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
