"""One JSON document: a list of rows, an object around such a list, or a table by columns."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice, starmap, zip_longest

import msgspec

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.values import Rejected, show
from shillwatch.intake.files.formats.grid import grid_sheet
from shillwatch.intake.files.formats.json_repair import mended
from shillwatch.intake.files.formats.json_rows import Texts, objects_sheet, paths_in
from shillwatch.intake.files.names import Wanted
from shillwatch.intake.files.sheet import Row, Sheet
from shillwatch.intake.files.source import Source
from shillwatch.intake.json_text import MAX_NESTING, MAX_RECORD_BYTES, parse_json

MAX_DOCUMENT_BYTES = 1 << 30
"""A document is held whole. JSON Lines has no such limit."""
MAX_WRAPPERS = 4
"""Objects around the list of rows, as in {"data": {"reviews": [...]}}."""
MAX_MEMBERS = 100
"""An object with more members is data, and no wrapper to search."""
PIECE_BYTES = 1 << 20

_OPENING = re.compile(rb'\[\s*(\{\s*"[^"]{0,100}"|[{\[])')
_COMMA = re.compile(rb",")
_split_list = msgspec.json.Decoder(list[msgspec.Raw]).decode
_split_object = msgspec.json.Decoder(dict[str, msgspec.Raw]).decode


def document_sheet(source: Source, wanted: Wanted) -> Sheet:
    try:
        data, top = _load(source)
        sheets = list(islice(_sheets(data, top, "", wanted, MAX_WRAPPERS), MAX_MEMBERS))
    except RecursionError:
        raise ShillwatchError(f"it is nested over {MAX_NESTING} levels deep") from None
    if not sheets:
        raise ShillwatchError(
            f"it is JSON, but holds no list of rows of up to {MAX_RECORD_BYTES:,} bytes"
        )
    fits = [wanted.fit(sheet.names or []) for _, sheet in sheets]
    best = [entry for entry, fit in zip(sheets, fits, strict=True) if fit == max(fits)]
    lists = [entry for entry in best if entry[0]] or best
    if len(lists) > 1 and max(fits) >= min(2, len(wanted.required)):
        places = " and ".join(show(place) for place, _ in lists[:3])
        raise ShillwatchError(
            f"it has rows under {places}. Save the right list by itself, or if each is one "
            "item's or user's, save them as one list with that id in every row"
        )
    return lists[0][1]


def _load(source: Source) -> tuple[bytes, msgspec.Raw]:
    if (data := source.document(MAX_DOCUMENT_BYTES)) is None:
        raise ShillwatchError("a JSON document may have 1 GiB. Save it as JSON Lines")
    try:
        return data, msgspec.json.decode(data, type=msgspec.Raw)  # type: ignore[return-value]
    except ValueError:
        joined = b"[" + mended(data) + b"\n]"
    try:
        documents = _split_list(joined)
    except ValueError as error:
        place = re.search(r"\(byte (\d+)\)", str(error))
        line = joined.count(b"\n", 0, min(int(place[1]) if place else len(joined), len(joined) - 2))
        cause = re.sub(r" \(byte \d+\)", "", str(error))
        raise ShillwatchError(f"line {line + 1}: it is not JSON ({cause})") from None
    return joined, documents[0] if len(documents) == 1 else msgspec.Raw(joined)


def _sheets(
    data: bytes, part: msgspec.Raw, place: str, wanted: Wanted, wrappers: int
) -> Iterator[tuple[str, Sheet]]:
    """Every reading of `part` as a table, with the path to it."""
    with suppress(ShillwatchError):
        if _opening(part) == b"[" and (first := next(_elements(part), None)) is not None:
            texts = partial(_listed, data, part)
            if _opening(first) == b"[":
                yield place, _lists_sheet(texts, wanted)
            else:
                yield place, objects_sheet(texts, wanted)
    if _opening(part) != b"{" or not wrappers:
        return
    members = _split_object(part)
    with suppress(ShillwatchError):
        if {"columns", "data"} <= members.keys() and _opening(members["data"]) == b"[":
            header = (0, bytes(members["columns"]).decode())
            rows = partial(_listed, data, members["data"])
            yield place, _lists_sheet(lambda: chain([header], rows()), wanted)
            return
        if columns := _columns(members, wanted):
            cells = enumerate(map(list, zip_longest(*columns.values())), 1)
            table = [Row(0, list(columns), ""), *(Row(at, row, row) for at, row in cells)]
            yield place, replace(grid_sheet(lambda: table, wanted), exact_ids=True)
            return
        if len(members) > 1 and _are_rows(list(members.values())[:2], wanted):
            yield (
                place,
                objects_sheet(partial(_located, data, part, list(members.values())), wanted),
            )
            return
        if not place:
            yield place, objects_sheet(partial(_located, data, part, [part]), wanted)
    if len(members) <= MAX_MEMBERS:
        for key, member in members.items():
            yield from _sheets(data, member, f"{place}.{key}".lstrip("."), wanted, wrappers - 1)


def _opening(part: msgspec.Raw) -> bytes:
    return bytes(memoryview(part)[:1])


def _elements(whole: msgspec.Raw) -> Iterator[msgspec.Raw]:
    """A list's elements, split a piece at a time: all at once take many times the text's size."""
    text, start, size = memoryview(whole), 1, PIECE_BYTES
    # Rows tend to start alike, so a comma before the first row's opening is likely between two.
    opening = _OPENING.match(text)
    between = re.compile(rb",(?=\s*%b)" % re.escape(opening[1] if opening else b""))
    while start < len(text):
        cut = between.search(text, start + size, start + 2 * size)
        cut = cut or _COMMA.search(text, start + size)
        end = cut.start() if cut else len(text) - 1
        try:
            piece = _split_list(b"".join((b"[", text[start:end], b"]")))
        except ValueError:
            if not cut:
                raise
            size *= 2  # The comma was inside a row.
            continue
        yield from piece
        start, size = end + 1, PIECE_BYTES


def _listed(data: bytes, whole: msgspec.Raw) -> Texts:
    return _located(data, whole, _elements(whole))


def _located(data: bytes, whole: msgspec.Raw, elements: Iterable[msgspec.Raw]) -> Texts:
    line, counted = 1, 0
    at = data.find(whole)
    for element in elements:
        text = bytes(element)
        at = data.find(text, at)
        line += data.count(b"\n", counted, at)
        yield line, text.decode()
        counted, at = at, at + len(text)


def _lists_sheet(texts: Callable[[], Texts], wanted: Wanted) -> Sheet:
    return replace(grid_sheet(lambda: starmap(_list_row, texts()), wanted), exact_ids=True)


def _list_row(line: int, text: str) -> Row:
    try:
        cells = parse_json(text.encode())
    except Rejected as why:
        return Row(line, why, text)
    return Row(line, cells if isinstance(cells, list) else [cells], text)


def _are_rows(members: list[msgspec.Raw], wanted: Wanted) -> bool:
    """Whether an object holds its rows under keys of their own, as Firebase does."""
    if any(_opening(member) != b"{" or len(member) > MAX_RECORD_BYTES for member in members):
        return False
    names = ([".".join(path) for path in paths_in(json.loads(bytes(m)))] for m in members)
    # One field may be missing, as the item is from one product's reviews.
    return all(wanted.fit(own) >= min(2, len(wanted.required)) for own in names)


def _columns(members: dict[str, msgspec.Raw], wanted: Wanted) -> dict[str, list[object]]:
    """A table stored by columns, each a list or, as pandas writes it, an object by row."""
    openings = set(map(_opening, members.values()))
    if openings not in ({b"["}, {b"{"}) or wanted.fit(members) < len(wanted.required):
        return {}
    columns = {name: json.loads(bytes(member)) for name, member in members.items()}
    if openings == {b"["}:
        nested = any(isinstance(cell, dict) for cells in columns.values() for cell in cells[:1])
        return {} if nested else columns
    keys = dict.fromkeys(key for column in columns.values() for key in column)
    return {name: [column.get(key) for key in keys] for name, column in columns.items()}
