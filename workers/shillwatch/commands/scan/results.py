"""A scan with what it was given, and the folder of files that it becomes."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

import msgspec
import numpy as np

from shillwatch.commands.overwriting import overwritten
from shillwatch.commands.scan import tables, verdict_table
from shillwatch.commands.scan.report import report_page
from shillwatch.commands.scan.summary import summary_of
from shillwatch.commands.scan.table_scan import Progress, Scan, scan_table
from shillwatch.core.arrow_output import write_tables
from shillwatch.core.csv_output import write_csv
from shillwatch.core.errors import ShillwatchError
from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user.events import STATUSES
from shillwatch.intake.files import LabelsFile, RatingsFile
from shillwatch.scoring.cleaned import write_cleaned_csv

EVENTS = "events.jsonl"
FILES = (
    "users.csv",
    "items.csv",
    "verdicts.csv",
    "incidents.csv",
    "cleaned.csv",
    EVENTS,
    "rejected.csv",
    "report.html",
)
SELLERS = "sellers.csv"
"""Beside FILES, where the ratings name sellers."""


@dataclass(frozen=True)
class Results:
    source: str
    """What the report calls the data."""
    ratings: RatingsFile
    labels: LabelsFile
    tuning: Tuning
    seed: int
    scan: Scan

    @classmethod
    def of(
        cls,
        source: str,
        ratings: RatingsFile,
        labels: LabelsFile,
        tuning: Tuning,
        seed: int,
        events: IO[bytes],
        progress: Progress = lambda stage, done: None,
    ) -> "Results":
        """Scan the ratings. The lines of EVENTS go to `events` as they come."""
        encode = msgspec.json.Encoder().encode
        scan = scan_table(
            ratings.table,
            labels=labels.accounts,
            decisions=labels.decisions,
            seed=seed,
            tuning=tuning,
            publish=lambda event: events.writelines((encode(event), b"\n")),
            progress=progress,
        )
        return cls(source, ratings, labels, tuning, seed, scan)

    @cached_property
    def statuses(self) -> Counter[str]:
        status = self.scan.engine.users.column("status", self.scan.snapshot.dataset.user_keys)
        return Counter(dict(zip(STATUSES, np.bincount(status).tolist(), strict=False)))

    @cached_property
    def notes(self) -> list[str]:
        """Sentences for the person: how the data was read, and what was found."""
        return [
            *self.ratings.notes,
            *summary_of(self.ratings, self.labels, self.scan, self.statuses),
        ]

    def report(self) -> str:
        return report_page(self.scan, self.tuning, self.source, self.statuses, self.notes)

    @property
    def files(self) -> tuple[str, ...]:
        return (*FILES, SELLERS) if self.scan.generation.sellers else FILES

    def write(self, out: Path) -> None:
        """All of its files but EVENTS."""
        scan = self.scan
        if SELLERS in self.files:
            tables.seller_rows(scan).write(out / SELLERS)
        elif _has_header(out / SELLERS, ",".join(tables.SELLERS)):
            (out / SELLERS).unlink()  # An earlier scan's, which would pass for this one's.
        rejected = (
            (row.line, str(row.cause), row.detail, row.text) for row in self.ratings.rejected
        )
        write_csv(out / "rejected.csv", ("line", "cause", "detail", "row"), rejected)
        tables.user_rows(scan).write(out / "users.csv")
        tables.item_rows(scan).write(out / "items.csv")
        tables.incident_rows(scan).write(out / "incidents.csv")
        verdicts = verdict_table.verdict_tables(scan)
        write_tables(out / "verdicts.csv", verdict_table.SCHEMA.names, verdicts)
        write_cleaned_csv(
            out / "cleaned.csv", scan.snapshot, scan.generation, self.seed, scan.in_table_numbers
        )
        (out / "report.html").write_bytes(self.report().encode())


def _has_header(path: Path, header: str) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return header.encode() in file.readline(2 * len(header))


def refuse_to_overwrite(
    inputs: Iterable[Path | None], out: Path, files: Iterable[str] = FILES
) -> None:
    for given, _ in overwritten(inputs, out, files):
        raise ShillwatchError(f"the results would overwrite {given}: choose another --out")


@contextmanager
def writing_to(out: Path) -> Iterator[None]:
    try:
        out.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise ShillwatchError(f"cannot write to {out}: {error.strerror or error}") from None
