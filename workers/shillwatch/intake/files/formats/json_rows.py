"""JSON objects as rows, one to a line or gathered from a document."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.values import Cause, Rejected
from shillwatch.intake.files.formats.grid import MAX_COLUMNS
from shillwatch.intake.files.formats.json_repair import mended
from shillwatch.intake.files.formats.nested_lists import Nesting, find_nesting
from shillwatch.intake.files.names import Wanted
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


def json_lines_sheet(source: Source, wanted: Wanted) -> Sheet:
    def texts() -> Texts:
        lines = (line for chunk in source.chunks() for line in chunk.split("\n"))
        return ((number, line) for number, line in enumerate(lines, 1) if line.strip())

    return objects_sheet(texts, wanted)


def paths_in(document: dict[str, Any], above: FieldPath = ()) -> Iterator[FieldPath]:
    for key, value in document.items():
        if isinstance(value, dict):
            yield from paths_in(value, (*above, key))
        else:
            yield (*above, key)


def objects_sheet(texts: Callable[[], Texts], wanted: Wanted) -> Sheet:
    rows, rejected = _parse(islice(texts(), SAMPLE_ROWS))
    if not rows:
        why = f"line {rejected[0].line}: {rejected[0].detail}" if rejected else "it is empty"
        raise ShillwatchError(why)
    if nesting := _nesting(rows, wanted):
        rows = _inner_rows(rows, nesting, [])[:SAMPLE_ROWS]
    seen = dict.fromkeys(path for row in rows for path in paths_in(row.values))
    # These are looked for in every row: the first delete, say, may come long after the sample.
    late = [(name,) for name in field_names() if name not in REQUIRED]
    names = [".".join(path) for path in islice(seen, MAX_COLUMNS)]
    # An optional field that no row has yet must not pass for a missing one, as seller_id could.
    missing = [field for field in wanted.required if not wanted.offers(field, names)]
    late = [path for path in late if not any(wanted.offers(field, path) for field in missing)]
    paths = list(dict.fromkeys([*islice(seen, MAX_COLUMNS), *late]))
    columns = {path: _column(rows, path) for path in paths}
    boxed = {path for path, values in columns.items() if _are_boxed(values)}
    if not any(wanted.offers(field, map(".".join, boxed)) for field in wanted.vocabulary):
        boxed = set()
    columns |= {path: _unboxed(columns[path]) for path in boxed}
    sample = sample_of(list(zip(*columns.values(), strict=True)), len(paths))

    def blocks(places: Places) -> Iterator[Block]:
        remaining = iter(texts())
        while True:
            rows, rejected = _parse(islice(remaining, BLOCK_ROWS))
            if not rows and not rejected:
                return
            rows = _inner_rows(rows, nesting, rejected) if nesting else rows
            values = {field: _column(rows, paths[at]) for field, at in places.items()}
            values |= {f: _unboxed(values[f]) for f, at in places.items() if paths[at] in boxed}
            yield block_of(rows, values, rejected)

    notes = [nesting.note()] if nesting else []
    return Sheet([".".join(path) for path in paths], sample, blocks, exact_ids=True, notes=notes)


def _nesting(rows: list[Row], wanted: Wanted) -> Nesting | None:
    outer = list(
        islice(dict.fromkeys(p for row in rows for p in paths_in(row.values)), MAX_COLUMNS)
    )
    lists = {}
    for path in outer:
        values = (value for value in _column(rows, path) if isinstance(value, list))
        inner = islice((one for value in values for one in value), SAMPLE_ROWS)
        paths = dict.fromkeys(p for one in inner if isinstance(one, dict) for p in paths_in(one))
        if paths:
            lists[path] = list(islice(paths, MAX_COLUMNS))
    return find_nesting(outer, lists, wanted, several=len(rows) > 1) if lists else None


def _inner_rows(rows: list[Row], nesting: Nesting, rejected: list[RejectedRow]) -> list[Row]:
    """A flat row for each object in the records' lists, with the line of its record."""
    found, known = [], set(field_names())
    for row in rows:
        shared = {name: value_at(row.values, path) for name, path in nesting.outer.items()}
        inner = value_at(row.values, nesting.place) or []
        for one in inner if isinstance(inner, list) else [inner]:
            if isinstance(one, dict):
                own = {name: value_at(one, path) for name, path in nesting.inner.items()}
                late = {name: one[name] for name in one.keys() & known}
                found.append(Row(row.line, late | shared | own, one))
            else:
                why = Rejected(Cause.NOT_JSON, "the list holds something that is not an object")
                rejected.append(rejected_row(row.line, why, str(one)))
    return found


def _are_boxed(values: list[Any]) -> bool:
    """Scrapy gives every field as a list, even where it has one value."""
    given = [value for value in values if value not in (None, [])]
    return 2 * sum(isinstance(value, list) and len(value) == 1 for value in given) > len(given)


def _unboxed(values: list[Any]) -> list[Any]:
    return [next(iter(v), None) if isinstance(v, list) and len(v) < 2 else v for v in values]


def _object(data: bytes) -> dict[str, Any]:
    try:
        return parse_object(data)
    except Rejected as why:
        if why.cause == Cause.NOT_JSON and b"," in data:
            with suppress(Rejected):
                return parse_object(mended(data))
        raise


def _parse(texts: Texts) -> tuple[list[Row], list[RejectedRow]]:
    rows, rejected, size = [], [], 0
    for line, text in texts:
        try:
            rows.append(Row(line, _object(text.encode()), text))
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
