"""The files that `scan` writes."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import msgspec

from shillwatch.commands.scan.table_scan import Scan
from shillwatch.core.csv_output import write_csv
from shillwatch.core.events import ItemEvent, Scores
from shillwatch.intake.files import RejectedRow

USER_COLUMNS = ("user_id", "status", "reputation", "ratings", "reasons", "ring_id")
ITEM_COLUMNS = (
    "item_id",
    "ratings",
    "raw_mean",
    "trusted_mean",
    "incidents",
    "propagation",
    "trusted_low",
    "trusted_high",
)


def write_users(path: Path, scan: Scan) -> Counter[str]:
    """Write the least trusted first, and return how many have each status."""
    statuses: Counter[str] = Counter()

    def rows() -> Iterator[tuple[object, ...]]:
        for user in scan.users_by_reputation():
            statuses[user.status] += 1
            reasons = " | ".join(f"{reason.code}: {reason.message}" for reason in user.reasons)
            facts = (user.user_id, user.status, user.reputation, user.ratings)
            yield *facts, reasons, user.ring_id, *msgspec.structs.astuple(user.scores)

    write_csv(path, USER_COLUMNS + Scores.__struct_fields__, rows())
    return statuses


def write_items(path: Path, scan: Scan) -> None:
    def row(item: ItemEvent) -> tuple[object, ...]:
        means = item.ratings, item.raw_mean, item.trusted_mean
        limits = item.trusted_low, item.trusted_high
        return item.item_id, *means, len(item.incidents), item.propagation, *limits

    write_csv(path, ITEM_COLUMNS, map(row, scan.each_item()))


def write_rejected(path: Path, rejected: list[RejectedRow]) -> None:
    rows = ((row.line, str(row.cause), row.detail, row.text) for row in rejected)
    write_csv(path, ("line", "cause", "detail", "row"), rows)
