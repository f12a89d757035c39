"""The option of every command that reads settings."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from shillwatch.config import Settings

ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", metavar="FILE", help="Settings in TOML. SHILLWATCH_* variables win."),
]


def settings_from(config: Path | None) -> "Settings":
    from shillwatch.config import CONFIG_VARIABLE, load_settings
    from shillwatch.config.logs import start_logging

    if config:
        # Through the environment, the batch process finds it too.
        os.environ[CONFIG_VARIABLE] = str(config.absolute())
    settings = load_settings()
    start_logging(settings)
    return settings
