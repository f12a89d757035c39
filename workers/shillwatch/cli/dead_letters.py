"""`shillwatch dead-letters`"""

from typing import Annotated

import typer

from shillwatch.cli.settings_option import ConfigOption, settings_from


def dead_letters(
    replay: Annotated[
        bool, typer.Option("--replay", help="Try them again with these settings.")
    ] = False,
    limit: Annotated[
        int, typer.Option(min=0, metavar="N", help="How many to show. All are counted.")
    ] = 20,
    config: ConfigOption = None,
) -> None:
    """List refused records, or replay them after a fix."""
    settings = settings_from(config)

    import asyncio

    from shillwatch.commands.upkeep.dead_letters import list_dead_letters, replay_dead_letters

    asyncio.run(replay_dead_letters(settings) if replay else list_dead_letters(settings, limit))
