"""The `shillwatch` command. Each subcommand imports its heavy libraries only when it runs."""

import importlib
import importlib.util
import logging
import sys

import typer

from shillwatch.errors import ShillwatchError

COMMANDS = (
    "worker",
    "batch",
    "send",
    "tail",
    "scan",
    "simulate",
    "evaluate",
    "recommend",
    "doctor",
    "backfill",
    "erase",
    "dead_letters",
    "rebuild",
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _root() -> None:
    """Catch rating fraud in a Kafka stream or a file."""


def main() -> None:
    for name in COMMANDS:
        if importlib.util.find_spec(f"shillwatch.cli.{name}"):
            app.command()(getattr(importlib.import_module(f"shillwatch.cli.{name}"), name))
    try:
        app()
    except ShillwatchError as error:
        # Clients that were cut short complain as they are collected, and would bury the message.
        logging.disable()
        print(f"shillwatch: {error}", file=sys.stderr)
        sys.exit(1)
