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
            help="A scan's output folder, its cleaned.csv, or a generation's cleaned Parquet table."
        ),
    ],
    user: Annotated[str, typer.Argument(help="The user's id.")],
    method: Annotated[
        Method,
        typer.Option(
            case_sensitive=False, help="wikcf asks similar items; npccf similar users as well."
        ),
    ] = Method.WIKCF,
    blend: Annotated[
        float | None,
        typer.Option(min=0, max=1, help="For npccf: 0 is item-based, 1 user-based (0.5)."),
    ] = None,
    top: Annotated[int, typer.Option(min=1, help="How many items.")] = 10,
) -> None:
    """Print a user's top items as CSV, predicted from the cleaned ratings."""
    from shillwatch.offline.recommend import print_top_items

    print_top_items(source, user, method, top, blend)
