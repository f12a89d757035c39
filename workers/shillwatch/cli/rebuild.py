"""`shillwatch rebuild`"""

from typing import Annotated

import typer

from shillwatch.cli.settings_option import ConfigOption, settings_from


def rebuild(
    accept_loss: Annotated[
        bool,
        typer.Option("--accept-loss", help="Go on without ratings that can no longer be found."),
    ] = False,
    config: ConfigOption = None,
) -> None:
    """Restore Redis from the archive and the topics. Stop the workers first."""
    settings = settings_from(config)

    import asyncio

    from shillwatch.commands.upkeep import rebuild

    print(asyncio.run(rebuild.rebuild(settings, accept_loss)))
