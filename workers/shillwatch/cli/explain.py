"""`shillwatch explain`"""

from typing import Annotated

import typer

from shillwatch.cli.settings_option import ConfigOption, settings_from


def explain(
    user: Annotated[str, typer.Argument(metavar="USER", help="The account's id.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    config: ConfigOption = None,
) -> None:
    """Show an account's verdict, its evidence and its history."""
    settings = settings_from(config)

    import asyncio

    import msgspec

    from shillwatch.console.cases.explanation import explain_user
    from shillwatch.console.views.explanation_text import explanation_text

    found = asyncio.run(explain_user(settings, user))
    print(msgspec.json.encode(found).decode() if as_json else explanation_text(found))
