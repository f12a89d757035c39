"""From a ratings file to a folder of results and a summary."""

import sys
from dataclasses import replace
from pathlib import Path

from shillwatch.commands.scan.results import EVENTS, Results, refuse_to_overwrite, writing_to
from shillwatch.config import load_settings
from shillwatch.core.progress_bar import progress_bar
from shillwatch.engine.tuning import Tuning
from shillwatch.intake.files import FileOptions, LabelsFile, read_labels_file, read_ratings
from shillwatch_models.core.compiled import before_compiling

COMPILING = "Compiling for this processor. It can take half a minute, and later scans reuse it."


def scan_settings(options: FileOptions) -> tuple[Tuning, FileOptions]:
    """What the SHILLWATCH_* settings mean for a scan: its tuning, and whether it keeps texts."""
    settings = load_settings()
    if settings.keep_text and options.privacy:
        options = replace(options, privacy=replace(options.privacy, keep_text=True))
    return Tuning.of(settings), options


def run_scan(
    file: Path, out: Path, labels_file: Path | None, options: FileOptions, seed: int
) -> None:
    with before_compiling(lambda: print(COMPILING, file=sys.stderr)):
        results = _scan_to_folder(file, out, labels_file, options, seed)
    print(*results.notes, sep="\n")
    print(f"Wrote {', '.join(results.files)} to {out}")
    print(f"Open {out / 'report.html'} to see what was found.")


def write_results(
    file: Path, out: Path, labels_file: Path | None, options: FileOptions, seed: int
) -> list[str]:
    """Return the summary's lines."""
    return _scan_to_folder(file, out, labels_file, options, seed).notes


def _scan_to_folder(
    file: Path, out: Path, labels_file: Path | None, options: FileOptions, seed: int
) -> Results:
    tuning, options = scan_settings(options)
    refuse_to_overwrite([file, labels_file], out)
    with progress_bar() as progress:
        labels = read_labels_file(labels_file) if labels_file else LabelsFile()
        ratings = read_ratings(file, options, lambda done: progress("reading", done))
        with writing_to(out):
            with (out / EVENTS).open("wb", buffering=2**20) as events:
                results = Results.of(file.name, ratings, labels, tuning, seed, events, progress)
            refuse_to_overwrite([file, labels_file], out, results.files)
            progress("writing", None)
            results.write(out)
    return results
