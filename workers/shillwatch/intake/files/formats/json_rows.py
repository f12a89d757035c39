"""JSON objects as rows, one to a line or gathered from a document."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.values import Rejected
from shillwatch.intake.files.formats.grid import MAX_COLUMNS
from shillwatch.intake.files.sheet import (
    BLOCK_ROWS,
    SAMPLE_ROWS,
    Block,
    Places,
    RejectedRow,
    Row,
    Sheet,
    block_of,
    rejected_row,
    sample_of,
)
from shillwatch.intake.files.source import Source
from shillwatch.intake.json_text import parse_object
from shillwatch.intake.mapping import REQUIRED, FieldPath, field_names, value_at

Texts = Iterable[tuple[int, str]]
"""Each row's line and its JSON."""

BLOCK_CHARACTERS = 1 << 22
"""Ends a block early where rows are long, since parsed JSON takes many times its text's size."""


def is_json_lines(head: str) -> bool:
    lines = [line.rstrip() for line in head.split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS] if line.strip()]
    whole = sum(line.lstrip().startswith("{") and line.endswith("}") for line in lines)
    return len(lines) > 1 and lines[0].strip() not in ("[", "{") and 2 * whole >= len(lines)


def json_lines_sheet(source: Source) -> Sheet:
    def texts() -> Texts:
        lines = (line for chunk in source.chunks() for line in chunk.split("\n"))
        return ((number, line) for number, line in enumerate(lines, 1) if line.strip())

    return objects_sheet(texts)


def paths_in(document: dict[str, Any], above: FieldPath = ()) -> Iterator[FieldPath]:
    for key, value in document.items():
        if isinstance(value, dict):
            yield from paths_in(value, (*above, key))
        else:
            yield (*above, key)


def objects_sheet(texts: Callable[[], Texts]) -> Sheet:
    rows, rejected = _parse(islice(texts(), SAMPLE_ROWS))
    if not rows:
        why = f"line {rejected[0].line}: {rejected[0].detail}" if rejected else "it is empty"
        raise ShillwatchError(why)
    seen = dict.fromkeys(path for row in rows for path in paths_in(row.values))
    # These are looked for in every row: the first delete, say, may come long after the sample.
    late = [(name,) for name in field_names() if name not in REQUIRED]
    paths = list(dict.fromkeys([*islice(seen, MAX_COLUMNS), *late]))
    sample = sample_of([[value_at(row.values, path) for path in paths] for row in rows], len(paths))

    def blocks(places: Places) -> Iterator[Block]:
        remaining = iter(texts())
        while True:
            rows, rejected = _parse(islice(remaining, BLOCK_ROWS))
            if not rows and not rejected:
                return
            values = {field: _column(rows, paths[at]) for field, at in places.items()}
            yield block_of(rows, values, rejected)

    return Sheet([".".join(path) for path in paths], sample, blocks, exact_ids=True)


def _parse(texts: Texts) -> tuple[list[Row], list[RejectedRow]]:
    rows, rejected, size = [], [], 0
    for line, text in texts:
        try:
            rows.append(Row(line, parse_object(text.encode()), text))
        except Rejected as why:
            rejected.append(rejected_row(line, why, text))
        size += len(text)
        if size > BLOCK_CHARACTERS and rows:
            break
    return rows, rejected


def _column(rows: list[Row], path: FieldPath) -> list[Any]:
    if len(path) == 1:
        return [row.values.get(path[0]) for row in rows]
    return [value_at(row.values, path) for row in rows]
