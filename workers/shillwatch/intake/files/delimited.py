"""Text with a separator between its cells: CSV, TSV, `::`, `|` or spaces."""

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shillwatch.intake.files.grid import (
    find_layout,
    first_rows,
    grid_block,
    is_blank,
    known_header,
    too_wide,
    usual_width,
)
from shillwatch.intake.files.names import Wanted
from shillwatch.intake.files.quoted_rows import split_rows
from shillwatch.intake.files.sheet import SAMPLE_ROWS, Block, Places, Row, Sheet, rejected_row
from shillwatch.intake.files.source import Source
from shillwatch.intake.json_text import MAX_RECORD_BYTES

SEPARATORS = ("\t", "::", ";", "|", ",", " ")
"""In the order that settles a tie: the later ones are likelier to stand inside a cell."""
SAMPLE_LINES = 4 * SAMPLE_ROWS


def delimited_sheet(source: Source, wanted: Wanted) -> Sheet:
    first_line, head = _head(source)
    splits = {separator: _sample(head, first_line, separator) for separator in SEPARATORS}
    separator = max(SEPARATORS, key=lambda one: _merit(one, splits[one], wanted))
    rows = splits[separator]
    layout = find_layout(rows, wanted)
    header = rows[layout.skipped - 1] if layout.skipped else None
    skip = header.line + str(header.original).count("\n") if header else 0

    def blocks(places: Places) -> Iterator[Block]:
        line = 1
        open_row: list[str] = []
        for chunk in chain(source.chunks(), [None]):
            text = "\n".join(open_row if chunk is None else [*open_row, chunk])
            if line <= skip:
                parts = text.split("\n", skip - line + 1)
                skipped = min(len(parts), skip - line + 1)
                line += skipped
                if skipped == len(parts):
                    continue
                text = parts[-1]
            text = _single_spaced(text) if separator == " " else text
            block = _plain_block(text, line, separator, layout.width, places)
            used, open_row = text.count("\n") + 1, []
            if block is None:
                lines = text.split("\n")
                rows, used = split_rows(lines, line, separator, layout.width, chunk is not None)
                block, open_row = grid_block(rows, layout.width, places), lines[used:]
                if not layout.notes or "quoted cell" not in layout.notes[-1]:
                    layout.notes.extend(_swallowed_rows(rows, separator, layout.width))
            line += used
            yield block

    return Sheet(layout.names, layout.sample, blocks, notes=layout.notes)


def _head(source: Source) -> tuple[int, str]:
    """The first lines after any blank ones, and the number of the first."""
    line = 1
    for chunk in source.chunks():
        if text := chunk.lstrip("\n"):
            return line + len(chunk) - len(text), "\n".join(text.split("\n")[:SAMPLE_LINES])
        line += len(chunk) + 1
    return line, ""


def _sample(head: str, first_line: int, separator: str) -> list[Row]:
    if separator not in head and separator != ",":
        return []
    lines = (_single_spaced(head) if separator == " " else head).split("\n")
    lines = ["" if re.fullmatch(r"sep=.|```\w*", line) else line for line in lines]
    return first_rows(split_rows(lines, first_line, separator, None, more=False)[0])


def _merit(separator: str, rows: list[Row], wanted: Wanted) -> tuple[int, bool, float]:
    fit = known_header(rows, wanted)[0]
    width, evenness = usual_width(rows)
    if separator == " ":
        # Spaces also part the words of titles and names, so they must explain nearly every row.
        fit, evenness = (fit if evenness > 0.5 else 0), evenness / 2
    return (fit if fit >= 2 else 0), width >= len(wanted.required), evenness * min(width, 2)


def _single_spaced(text: str) -> str:
    """One space between cells, and a no-break space between a date and its time of day."""
    if "  " in text or "\t" in text:
        text = re.sub(r"[ \t]+", " ", text)
    if ":" in text:
        text = re.sub(r"(?<=[-/.]\d\d) (?=\d\d?:\d\d)|(?<=[/.]\d{4}) (?=\d\d?:\d\d)", "\xa0", text)
    return text.replace("\n ", "\n").replace(" \n", "\n").strip(" ")


def _swallowed_rows(rows: list[Row], separator: str, width: int) -> list[str]:
    """Two stray quotes make valid CSV, so all that can be done is to point at them."""
    for row in rows:
        text = str(row.original)
        if "\n" in text and all(s.count(separator) == width - 1 for s in text.split("\n")):
            return [f"A quoted cell on line {row.line} holds lines that look like rows: check it."]
    return []


def _plain_block(
    text: str, first_line: int, separator: str, width: int, places: Places
) -> Block | None:
    """Split in Arrow, ten times as fast. None if quotes do more than wrap whole cells."""
    lines = pc.split_pattern(pa.array([text]), "\n").flatten()
    if pc.max(pc.binary_length(lines)).as_py() > MAX_RECORD_BYTES:
        return None
    split = pc.split_pattern(lines, separator)
    cells = split.flatten()
    if quotes := text.count('"'):
        wrapped = pc.and_(pc.starts_with(cells, '"'), pc.ends_with(cells, '"'))
        wrapped = pc.and_(wrapped, pc.greater(pc.binary_length(cells), 1))
        if quotes != 2 * wrapped.true_count:
            return None
        cells = pc.ascii_trim(cells, '"')
    offsets = split.offsets.to_numpy()
    counts = np.diff(offsets)
    kept = pc.binary_length(pc.ascii_ltrim(lines, separator + ' \t"')).to_numpy() > 0
    rejected = []
    for i in np.flatnonzero(kept & (counts > width)).tolist():
        if not is_blank(cells[offsets[i] + width : offsets[i + 1]].to_pylist()):
            why = too_wide(counts[i], width)
            rejected.append(rejected_row(first_line + i, why, lines[i].as_py()))
            kept[i] = False
    rows = np.flatnonzero(kept)
    starts, counts = offsets[rows], counts[rows]
    columns = {f: cells.take(pa.array(starts + at, mask=counts <= at)) for f, at in places.items()}
    return Block(first_line + rows, columns, lambda i: str(lines[rows[i]].as_py()), rejected)
