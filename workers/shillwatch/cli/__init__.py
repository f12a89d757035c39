"""The `shillwatch` command. Each subcommand imports its heavy libraries only when it runs."""

import sys

import typer

from shillwatch.cli.backfill import backfill
from shillwatch.cli.batch import batch
from shillwatch.cli.dead_letters import dead_letters
from shillwatch.cli.doctor import doctor
from shillwatch.cli.erase import erase
from shillwatch.cli.evaluate import evaluate
from shillwatch.cli.explain import explain
from shillwatch.cli.rebuild import rebuild
from shillwatch.cli.recommend import recommend
from shillwatch.cli.scan import scan
from shillwatch.cli.send import send
from shillwatch.cli.simulate import simulate
from shillwatch.cli.tail import tail
from shillwatch.cli.worker import worker
from shillwatch.errors import ShillwatchError, print_failure
from shillwatch.process_tuning import tune_process

COMMANDS = (
    worker,
    batch,
    send,
    tail,
    explain,
    scan,
    simulate,
    evaluate,
    recommend,
    doctor,
    backfill,
    erase,
    dead_letters,
    rebuild,
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def _root() -> None:
    """Catch rating fraud in a Kafka stream or a file."""


def main() -> None:
    tune_process()
    for command in COMMANDS:
        app.command()(command)
    try:
        app()
    except ShillwatchError as error:
        print_failure(error)
        sys.exit(1)
