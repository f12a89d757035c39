"""`shillwatch.scan()`: the command's engine, for tables in memory and for notebooks."""

import gzip
import html
import io
import os
import shutil
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import pyarrow as pa

from shillwatch.cli.file_options import file_options
from shillwatch.commands.scan import tables
from shillwatch.commands.scan.command import scan_settings
from shillwatch.commands.scan.results import EVENTS, Results, refuse_to_overwrite, writing_to
from shillwatch.commands.scan.verdict_table import SCHEMA, verdict_tables
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.incident_ids import PREFIX, IncidentId
from shillwatch.core.labels import KINDS
from shillwatch.intake.files import (
    FileOptions,
    LabelsFile,
    read_labels_file,
    read_ratings,
)
from shillwatch.intake.files.in_memory import read_labels_table, read_ratings_table

SEEDS = range(2**31)


class Table(Protocol):
    """Arrow's own protocol, which the tables of pandas, Polars and Arrow all have."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


Data: TypeAlias = str | os.PathLike[str] | Table
Labels: TypeAlias = Data | Mapping[Any, str]


class ScanResult:
    """What `shillwatch.scan` found. Each table has the columns of the file of its name."""

    def __init__(self, results: Results, packed_events: bytes, inputs: list[Path | None]) -> None:
        self._results = results
        self._packed_events = packed_events
        self._inputs = inputs

    @cached_property
    def users(self) -> pa.Table:
        """Each account's status, reputation and reasons, the least trusted first."""
        return tables.user_rows(self._results.scan).table()

    @cached_property
    def items(self) -> pa.Table:
        """Each item's raw and trusted mean."""
        return tables.item_rows(self._results.scan).table()

    @cached_property
    def verdicts(self) -> pa.Table:
        """Each current rating's `keep`, `discount` or `remove`, the most doubtful first."""
        return pa.concat_tables([SCHEMA.empty_table(), *verdict_tables(self._results.scan)])

    @cached_property
    def incidents(self) -> pa.Table:
        """Each bomb, push and contested launch, the largest first."""
        return tables.incident_rows(self._results.scan).table()

    @cached_property
    def sellers(self) -> pa.Table:
        """Each seller's totals, the most suspect first. Empty if the ratings name none."""
        return tables.seller_rows(self._results.scan).table()

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the files of `shillwatch scan` to this folder, which is made if it is missing."""
        out = Path(folder).expanduser()
        refuse_to_overwrite(self._inputs, out, self._results.files)
        with writing_to(out):
            with (
                gzip.open(io.BytesIO(self._packed_events)) as lines,
                (out / EVENTS).open("wb") as file,
            ):
                shutil.copyfileobj(lines, file)
            self._results.write(out)

    def __repr__(self) -> str:
        return "\n".join(self._results.notes)

    def _repr_html_(self) -> str:
        # A frame keeps the report's styles from the notebook's page. Without a base of its own,
        # a link within the report would load the notebook into the frame.
        report = self._results.report().replace("<head>", '<head><base href="about:srcdoc">', 1)
        page, style = html.escape(report), "width: 100%; height: 48rem; border: 0"
        return f'<iframe title="The report" sandbox style="{style}" srcdoc="{page}"></iframe>'


def scan(data: Data, options: FileOptions, labels: Labels | None, seed: int) -> ScanResult:
    if not isinstance(seed, Integral) or int(seed) not in SEEDS:
        raise ShillwatchError(f"seed {seed!r}: give a whole number from 0 to {SEEDS[-1]}")
    tuning, options = scan_settings(options)
    file, given = _path(data), _read_labels(labels)
    ratings = read_ratings(file, options) if file else read_ratings_table(data, options)
    source, packed = file.name if file else "the table", io.BytesIO()
    # Events take several times the room of the ratings, and most results are never written.
    with gzip.open(packed, "wb", compresslevel=1) as raw, io.BufferedWriter(raw, 2**20) as events:
        results = Results.of(source, ratings, given, tuning, int(seed), events)
    return ScanResult(results, packed.getvalue(), [file, _path(labels)])


def options_of(
    scale: tuple[float, float] | str | None,
    unrated: float | str | None,
    mapping: Mapping[str, str | int] | Sequence[str] | None,
    dates: str | None,
    published: Sequence[str] | str | None,
    encoding: str | None,
) -> FileOptions:
    """Each is spelled as its flag's value, so that both are checked by the same rules."""
    if isinstance(mapping, Mapping):
        mapping = [f"{field}={'' if name is None else name}" for field, name in mapping.items()]
    elif mapping is not None and (isinstance(mapping, str) or not isinstance(mapping, Iterable)):
        mapping = [mapping]
    return file_options(
        _joined(scale, ":"),
        _joined(unrated, ""),
        [] if mapping is None else list(map(str, mapping)),
        _joined(dates, ""),
        _joined(published, ","),
        _joined(encoding, ""),
    )


def _joined(value: object, separator: str) -> str | None:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return separator.join(map(str, value))
    return None if value is None else str(value)


def _path(data: object) -> Path | None:
    return Path(data).expanduser().absolute() if isinstance(data, str | os.PathLike) else None


def _read_labels(labels: Labels | None) -> LabelsFile:
    if labels is None:
        return LabelsFile()
    if file := _path(labels):
        return read_labels_file(file)
    return read_labels_table(_as_table(labels) if isinstance(labels, Mapping) else labels)


def _as_table(labels: Mapping[Any, str]) -> pa.Table:
    rows = [_ids_of(key, str(label)) | {"label": str(label)} for key, label in labels.items()]
    columns = dict.fromkeys(("user_id", "item_id", "incident_id", "label"), pa.string())
    return pa.Table.from_pylist(rows, pa.schema(columns))


def _ids_of(key: object, label: str) -> dict[str, str]:
    """A slip in a key must not make an account of a rating or an incident."""
    kind = label.strip().lower()
    if not isinstance(key, tuple):
        # Data sets also call accounts legitimate, so a mistyped id is known by how it begins.
        is_meant = kind in ("attack", "legitimate") and str(key).startswith(PREFIX)
        return {"incident_id" if is_meant or IncidentId.parse(str(key)) else "user_id": str(key)}
    if len(key) != 2 or kind not in KINDS["rating"]:
        raise ShillwatchError(
            f"the labels: {key!r}: {label!r} is no decision on a rating. Its key is a user and an "
            f"item, and its label one of {', '.join(KINDS['rating'])}"
        )
    return {"user_id": str(key[0]), "item_id": str(key[1])}
