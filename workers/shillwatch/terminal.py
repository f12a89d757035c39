"""Users' text stays text on a terminal."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from shillwatch.intake.files import RejectedRow


def printable(text: str) -> str:
    """Spell out control characters, which could move the cursor or forge a line."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def print_rejected(rows: "Sequence[RejectedRow]") -> None:
    for row in rows:
        print(printable(f"line {row.line}: {row.cause}: {row.detail}"), file=sys.stderr)
    if rows:
        print(f"Bad rows, which were left out: {len(rows):,}", file=sys.stderr)
