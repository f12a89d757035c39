"""CSV files that are safe to open in a spreadsheet, and that read back unchanged."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

# A plain negative number is no formula. Apostrophes in front count, so that escaping can be undone.
_FORMULA = re.compile(r"'*+(?!-[0-9]+(?:\.[0-9]+)?\Z)(?:[\t\r]|\s*+[=+\-@])")
_FLOATS = (float, np.floating)


def escape_formula(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def unescape_formula(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write UTF-8. None and NaN are empty, and a float has its shortest exact form."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: object) -> object:
    if isinstance(value, _FLOATS):
        return "" if value != value else str(value).removesuffix(".0")
    return escape_formula(value) if value and isinstance(value, str) else value
