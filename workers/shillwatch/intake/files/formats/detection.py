"""Detects a file's format from its content. Its name may lie, and a pipe has none."""

import re

from shillwatch.intake.files.formats.delimited import delimited_sheet
from shillwatch.intake.files.formats.json_document import document_sheet
from shillwatch.intake.files.formats.json_rows import is_json_lines, json_lines_sheet
from shillwatch.intake.files.formats.parquet import parquet_sheet
from shillwatch.intake.files.formats.workbook import workbook_sheet
from shillwatch.intake.files.names import Wanted
from shillwatch.intake.files.sheet import Sheet
from shillwatch.intake.files.source import Source

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
# More than a bracket, since a CSV file may start with a {GUID} or a [Column].
_JSON = re.compile(
    r'\s*+(//.*+\s*+)*+(\{\s*+(["\'}]|//)|\[\s*+([\[{\]]|//|null)|\[["\d].*\]\s*+\[)'
)


def open_sheet(source: Source, wanted: Wanted) -> Sheet:
    magic = source.head()
    if magic.startswith(b"PAR1\x15"):
        return parquet_sheet(source)
    if magic.startswith(_WORKBOOKS):
        return workbook_sheet(source, wanted)
    head = next(source.chunks(), "")
    if is_json_lines(head):
        return json_lines_sheet(source)
    if _JSON.match(head):
        return document_sheet(source, wanted)
    return delimited_sheet(source, wanted)
