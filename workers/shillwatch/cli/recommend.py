"""`shillwatch recommend`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Method(StrEnum):
    WIKCF = "wikcf"
    NPCCF = "npccf"


def recommend(
    source: Annotated[
        Path,
        typer.Argument(
            metavar="SOURCE",
            help="A scan's folder, its cleaned.csv, or a generation's cleaned Parquet table.",
        ),
    ],
    user: Annotated[str, typer.Argument(metavar="USER", help="The user's id.")],
    method: Annotated[
        Method,
        typer.Option(
            case_sensitive=False, help="wikcf asks similar items; npccf similar users as well."
        ),
    ] = Method.WIKCF,
    blend: Annotated[
        float | None,
        typer.Option(
            min=0, max=1, metavar="X", help="For npccf: 0 is item-based, 1 user-based (0.5)."
        ),
    ] = None,
    top: Annotated[int, typer.Option(min=1, metavar="N", help="How many items.")] = 10,
) -> None:
    """Print a user's top items, from the cleaned ratings. The output is CSV."""
    from shillwatch.commands.recommend.command import print_top_items

    print_top_items(source, user, method, top, blend)
