"""`shillwatch batch`"""

from typing import Annotated

import typer

from shillwatch.cli.settings_option import ConfigOption, settings_from
from shillwatch.core.errors import ShillwatchError


def batch(
    release: Annotated[
        bool, typer.Option("--release", help="Send the generation that the breaker holds.")
    ] = False,
    drop: Annotated[
        bool, typer.Option("--drop", help="Discard the generation that the breaker holds.")
    ] = False,
    config: ConfigOption = None,
) -> None:
    """Score all ratings so far as one generation, now."""
    if release and drop:
        raise ShillwatchError("choose one of --release and --drop")
    settings = settings_from(config)

    import asyncio

    from shillwatch.batch.supervisor import Job, run_now

    job: Job = "release" if release else "drop" if drop else "generation"
    print(asyncio.run(run_now(settings, job)))
