"""The options that `simulate` and `evaluate` share."""

from pathlib import Path
from typing import Annotated

import typer

ATTACK, PLATFORM = "Attack", "Synthetic platform, used when no FILE is given"

FileArgument = Annotated[
    Path | None,
    typer.Argument(metavar="[FILE]", help="Your ratings. Without it, a synthetic platform."),
]
OutOption = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]
SeedOption = Annotated[int, typer.Option("--seed", min=0, metavar="N", help="The random seed.")]
AttackOption = Annotated[
    list[str] | None,
    typer.Option(
        "--attack",
        metavar="KIND",
        rich_help_panel=ATTACK,
        help="random, malicious, exchange, optimistic, pessimistic, group-optimistic, "
        "group-pessimistic, mixed-group, average, bandwagon, segment, average-popular, bomb, "
        "takeover, slow-ring, or all. May be repeated.",
    ),
]
SizeOption = Annotated[
    str,
    typer.Option(
        "--size",
        metavar="N|P%",
        rich_help_panel=ATTACK,
        help="Accounts per attack, or their share of the real users.",
    ),
]
FillerOption = Annotated[
    str | None,
    typer.Option(
        "--filler",
        metavar="P%",
        rich_help_panel=ATTACK,
        help="The share of all items that an account rates as cover. "
        "Without it, profiles are as long as real users'.",
    ),
]
TargetsOption = Annotated[
    int | None,
    typer.Option(
        "--targets", min=1, metavar="N", rich_help_panel=ATTACK, help="How many items to attack."
    ),
]
TargetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--target",
        metavar="ITEM",
        rich_help_panel=ATTACK,
        help="Attack this item. May be repeated.",
    ),
]
DirectionOption = Annotated[
    str | None,
    typer.Option(
        "--direction",
        metavar="push|sink",
        rich_help_panel=ATTACK,
        help="Raise or lower the targets, whatever the attack usually does.",
    ),
]
EvasiveOption = Annotated[
    bool,
    typer.Option(
        "--evasive",
        rich_help_panel=ATTACK,
        help="Avoid the extreme ratings, use aged accounts, and give each its own cover.",
    ),
]


def _size_option(name: str, meaning: str) -> object:
    return typer.Option(name, min=1, metavar="N", rich_help_panel=PLATFORM, help=meaning)


UsersOption = Annotated[int | None, _size_option("--users", "Honest users (2,000).")]
ItemsOption = Annotated[int | None, _size_option("--items", "Items (1,000).")]
RatingsOption = Annotated[int | None, _size_option("--ratings", "Honest ratings (25 per user).")]
DaysOption = Annotated[int | None, _size_option("--days", "The period covered (365).")]
