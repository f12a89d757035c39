"""From a ratings file to a folder of results and a summary."""

from collections import Counter
from pathlib import Path

import msgspec

from shillwatch.commands.scan import files
from shillwatch.commands.scan.report import write_report
from shillwatch.commands.scan.table_scan import Scan, scan_table
from shillwatch.config import load_settings
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.progress_bar import progress_bar
from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user.events import STATUSES
from shillwatch.intake.files import FileOptions, RatingsFile, read_labels, read_ratings
from shillwatch.scoring.cleaned import write_cleaned_csv

FILES = ("users.csv", "items.csv", "cleaned.csv", "events.jsonl", "rejected.csv", "report.html")


def run_scan(
    file: Path, out: Path, labels_file: Path | None, options: FileOptions, seed: int
) -> None:
    print(*write_results(file, out, labels_file, options, seed), sep="\n")
    print(f"Wrote {', '.join(FILES)} to {out}")
    print(f"Open {out / 'report.html'} to see what was found.")


def write_results(
    file: Path, out: Path, labels_file: Path | None, options: FileOptions, seed: int
) -> list[str]:
    """Return the summary's lines."""
    tuning = Tuning.of(load_settings())
    _refuse_to_overwrite([file, labels_file], out)
    encode = msgspec.json.Encoder().encode
    with progress_bar() as progress:
        labels = read_labels(labels_file) if labels_file else {}
        ratings = read_ratings(file, options, lambda done: progress("reading", done))
        try:
            out.mkdir(parents=True, exist_ok=True)
            files.write_rejected(out / "rejected.csv", ratings.rejected)
            with (out / "events.jsonl").open("wb", buffering=2**20) as events:
                scan = scan_table(
                    ratings.table,
                    labels=labels,
                    seed=seed,
                    tuning=tuning,
                    publish=lambda event: events.writelines((encode(event), b"\n")),
                    progress=progress,
                )
            progress("writing", None)
            statuses = files.write_users(out / "users.csv", scan)
            files.write_items(out / "items.csv", scan)
            write_cleaned_csv(
                out / "cleaned.csv", scan.snapshot, scan.generation, seed, scan.in_table_numbers
            )
            notes = [*ratings.notes, *_summary(ratings, labels, scan, statuses)]
            write_report(out / "report.html", scan, tuning, file.name, statuses, notes)
        except OSError as error:
            raise ShillwatchError(f"cannot write to {out}: {error.strerror or error}") from None
    return notes


def _refuse_to_overwrite(inputs: list[Path | None], out: Path) -> None:
    results = {(out / name).resolve() for name in FILES}
    for path in filter(None, inputs):
        if path.resolve() in results:
            raise ShillwatchError(f"the results would overwrite {path}: choose another --out")


def _summary(
    ratings: RatingsFile, labels: dict[str, str], scan: Scan, statuses: Counter[str]
) -> list[str]:
    dataset = scan.snapshot.dataset
    lines = [
        f"Scored {dataset.n_ratings:,} ratings by {dataset.n_users:,} users "
        f"of {dataset.n_items:,} items."
    ]
    if not dataset.timed:
        lines.append("Without times, the time-based checks are off.")
    elif dataset.n_undated:
        lines.append(
            f"Ratings without a time, which the time-based checks leave out: {dataset.n_undated:,}"
        )
    if len(followers := scan.snapshot.products.followers):
        products = len(set(scan.snapshot.products.lead[followers].tolist()))
        copies = dataset.n_ratings - scan.snapshot.products.reviews.n_ratings
        lines.append(
            f"Variants: {len(followers) + products:,} items count as {products:,}. "
            f"Rows that repeat a review on another variant: {copies:,}"
        )
    if replaced := len(ratings.table) - dataset.n_ratings:
        lines.append(f"Rows that were replaced by a later one, or deleted: {replaced:,}")
    if ratings.unrated:
        lines.append(f"Rows dropped as unrated: {ratings.unrated:,}")
    if ratings.rejected:
        causes = Counter(str(row.cause) for row in ratings.rejected).most_common()
        listed = ", ".join(f"{count:,} {cause}" for cause, count in causes)
        lines.append(f"Rows rejected: {len(ratings.rejected):,} ({listed}); see rejected.csv")
    if labels:
        fraud, honest = int(scan.snapshot.fraud.sum()), int(scan.snapshot.honest.sum())
        lines.append(
            f"Labels: {fraud:,} fraud, {honest:,} honest, "
            f"{len(labels) - fraud - honest:,} for users who are not in the ratings"
        )
    lines.append("Users: " + ", ".join(f"{statuses[name]:,} {name}" for name in STATUSES[::-1]))
    return lines
