"""A file becomes a table of ratings, and a list of the rows that were refused."""

import csv
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from shillwatch.errors import ShillwatchError
from shillwatch.intake import fields
from shillwatch.intake.fields import Cause, Rejected
from shillwatch.intake.files.options import FileOptions
from shillwatch.table import RatingTable
from shillwatch_models.scale import Scale


class RejectedRow(NamedTuple):
    line: int
    cause: Cause
    detail: str
    text: str


@dataclass(frozen=True)
class RatingsFile:
    table: RatingTable
    rejected: list[RejectedRow]
    unrated: int
    event_ids: list[str | None] | None
    notes: list[str]


def _rows(path: Path) -> list[list[str]]:
    try:
        text = sys.stdin.read() if str(path) == "-" else path.read_text("utf-8-sig")
    except OSError as error:
        raise ShillwatchError(f"cannot read {path}: {error.strerror}") from None
    return list(csv.reader(text.replace("::", ",").replace("\t", ",").splitlines()))


def read_ratings(
    path: Path, options: FileOptions, progress: Callable[[float], None] | None = None
) -> RatingsFile:
    users: dict[str, int] = {}
    items: dict[str, int] = {}
    rows, rejected = [], []
    for line, cells in enumerate(_rows(path), 1):
        user, item, rating, time, *_ = [*cells, "", "", "", ""]
        if not cells or (line == 1 and fields.number_in(rating) is None):
            continue
        try:
            value = fields.parse_rating(rating, options.scale or Scale(-1e9, 1e9))
            when = fields.parse_time(time)
            user, item = fields.parse_id(user, "user_id"), fields.parse_id(item, "item_id")
        except Rejected as why:
            rejected.append(RejectedRow(line, why.cause, why.detail, ",".join(cells)))
            continue
        rows.append(
            (users.setdefault(user, len(users)), items.setdefault(item, len(items)), value, when)
        )
    if not rows:
        raise ShillwatchError(f"{path} holds no ratings")
    user_of, item_of, values, times = np.array(rows, float).T.copy()
    scale = options.scale or Scale(float(values.min()), float(values.max()))
    table = RatingTable(
        list(users),
        list(items),
        user_of.astype(np.int32),
        item_of.astype(np.int32),
        values,
        None if np.isnan(times).all() else times,
        np.zeros(len(rows), bool),
        scale,
    )
    return RatingsFile(table, rejected, 0, None, [f"Scale: {scale}."])


def read_labels(path: Path) -> dict[str, str]:
    return {cells[0]: cells[1] for cells in _rows(path)[1:] if cells}
