"""`shillwatch erase`"""

from typing import Annotated

import typer

from shillwatch.cli.settings_option import ConfigOption, settings_from


def erase(
    users: Annotated[list[str], typer.Argument(metavar="USER", help="Their ids.")],
    config: ConfigOption = None,
) -> None:
    """Remove users and their ratings for good."""
    settings = settings_from(config)

    from shillwatch.commands.upkeep.erase import request_erasure

    request_erasure(settings, users)
    print(
        f"Users to erase: {len(users):,}. The workers remove them from Redis and the reputation "
        "topic now, and from the archive at its next update; `shillwatch batch` makes one."
    )
