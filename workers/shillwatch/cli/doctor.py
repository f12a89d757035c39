"""`shillwatch doctor`"""

from typing import Annotated

import typer

from shillwatch.cli.settings_option import ConfigOption, settings_from


def doctor(
    sample: Annotated[
        int,
        typer.Option(
            min=0, max=100_000, metavar="N", help="How many of the newest ratings to decode."
        ),
    ] = 1000,
    config: ConfigOption = None,
) -> None:
    """Check Kafka, Redis and the archive. Says how to fix each problem, and changes nothing."""
    settings = settings_from(config)

    import asyncio

    from shillwatch.commands.doctor.examination import examine
    from shillwatch.commands.doctor.report import Report

    report = Report()
    asyncio.run(examine(settings, sample, report))
    print(f"\n{report.summary()}")
    raise typer.Exit(1 if report.problems else 0)
