"""Lists the rows of a file that were refused."""

import sys
from collections.abc import Sequence

from shillwatch.core.terminal import printable
from shillwatch.intake.files import RejectedRow


def print_rejected(rows: Sequence[RejectedRow]) -> None:
    for row in rows:
        print(printable(f"line {row.line}: {row.cause}: {row.detail}"), file=sys.stderr)
    if rows:
        print(f"Bad rows, which were left out: {len(rows):,}", file=sys.stderr)
