"""Ratings as people and spreadsheets spell them: 4,5 or 4/5 or 80% or four stars in a row."""

import math
import re
import unicodedata
from collections import Counter

import numpy as np
import pyarrow as pa

from shillwatch.core.values import Cause, Rejected, number_in, parse_rating, show, thumb_in
from shillwatch.intake.files.cells import Faults, distinct
from shillwatch.intake.files.options import FileOptions
from shillwatch.intake.files.scales import infer_scale
from shillwatch_models.core.arrays import Floats, Mask
from shillwatch_models.core.scale import Scale

_SPELLED = re.compile(
    r"'?(?P<number>[-+]?[0-9]*[.,]?[0-9]+(?:e[-+]?[0-9]+)?) ?"
    r"(?:(?:/|out of|of) ?(?P<top>[0-9]+)(?:\.0)?)? ?(?:%|stars?|points?|★)?"
)
_STARS = re.compile("([★⭐]*)(½?)☆*")
MAX_SPELLING_LENGTH = 40
"""Characters. Twice as long as "4.5 out of 5 stars": a longer cell is prose."""


def looks_like_rating(cell: str) -> bool:
    return isinstance(_respell(cell)[0], float) or thumb_in(cell) is not None


def _respell(cell: object) -> tuple[object, str | None]:
    """The number that a cell spells, else the cell; and the 5 of `4 out of 5`."""
    if (number := number_in(cell)) is not None:
        return number, None
    if not isinstance(cell, str) or len(cell := cell.strip()) > MAX_SPELLING_LENGTH or not cell:
        return cell, None
    if stars := _STARS.fullmatch(cell.replace("\ufe0f", "")):
        return len(stars[1]) + len(stars[2]) / 2, None
    text = unicodedata.normalize("NFKC", cell).lower().replace("\N{MINUS SIGN}", "-")
    if spelled := _SPELLED.fullmatch(text.replace("\N{EN DASH}", "-")):
        return float(spelled["number"].replace(",", ".")), spelled["top"]
    return cell, None


def read_rating_cells(
    chunks: list[pa.Array], options: FileOptions, deleted: Mask, faults: Faults
) -> tuple[Floats, Mask, Scale]:
    """Each row's rating, which rows hold the placeholder for no rating, and the scale."""
    cells, codes = distinct(chunks)
    spelled = [_respell(cell) for cell in cells]
    values = [value for value, _ in spelled]
    placeholder = _comparable(_respell(options.unrated)[0])
    is_unrated = [options.unrated is not None and _comparable(v) == placeholder for v in values]
    unrated = np.array(is_unrated)[codes] & ~deleted
    rated = ~unrated & ~deleted
    counts = np.bincount(codes[rated & (faults.of_row == 0)], minlength=len(values))
    scale = options.scale or _scale_of(values, counts.tolist())
    tops: Counter[str] = Counter()
    for (_, top), count in zip(spelled, counts.tolist(), strict=True):
        if top:
            tops[top] += count
    usual_top = max(tops, key=tops.__getitem__, default=None)

    def rule(at: int) -> float:
        if spelled[at][1] not in (None, usual_top):
            raise Rejected(Cause.OFF_SCALE, f"rating {show(cells[at])} is not out of {usual_top}")
        return parse_rating(values[at], scale)

    ratings = faults.judge(list(range(len(values))), codes, rule, scale.low, only=rated)
    return np.where(deleted, scale.low, np.array(ratings, float)[codes]), unrated, scale


def _comparable(value: object) -> object:
    is_number = isinstance(value, float) and not math.isnan(value)
    return value if is_number else str(value or "").lower()


def _scale_of(values: list[object], counts: list[int]) -> Scale:
    numbers: Counter[float] = Counter()
    thumbs = 0
    for value, count in zip(values, counts, strict=True):
        if isinstance(value, float) and math.isfinite(value) and count:
            numbers[value] += count
        elif thumb_in(value) is not None:
            thumbs += count
    return Scale(0, 1) if thumbs > numbers.total() else infer_scale(numbers)
