"""A column of times becomes seconds since 1970."""

import re
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from shillwatch.core.values import (
    EARLIEST_LIKELY_EPOCH,
    LATEST_TIME,
    Cause,
    Rejected,
    epoch_seconds,
    parse_moment,
    show,
)
from shillwatch.intake.files import dates
from shillwatch.intake.files.cells import Faults, distinct
from shillwatch_models.core.arrays import Floats, Indices, Mask
from shillwatch_models.core.durations import DAY

MOST = 0.9
"""The share of a column's numbers that must fit a form other than an epoch. It leaves room for
a few bad cells."""
SPREADSHEET_DAYS = (32_874, 54_789)
"""1990 to 2050 in a spreadsheet's count of days. As epochs, these are six hours of one day."""
SPREADSHEET_1970 = 25_569
"""A spreadsheet's day number for 1 January 1970."""

_NO_TIME = frozenset(("", "null", "none", "nan", "nat", "na", "n/a", "\\n", "-"))
_SHORTENED = re.compile(r"[1-9][.,][0-9]{1,5}E\+[0-9]+")
_ISO_CLOCK = r"[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?"
_CAST_IN_ARROW = (
    (r"^\d{1,19}(\.\d+)?$", pa.float64()),
    (rf"^\d{{4}}-\d\d-\d\d{_ISO_CLOCK}(Z|[-+]\d\d(:?\d\d)?)$", pa.timestamp("us", "UTC")),
    (rf"^\d{{4}}-\d\d-\d\d({_ISO_CLOCK})?$", pa.timestamp("us")),
)
_NUMBER, _SECONDS = -1, -2
"""In place of a date's code: the value is a number of unknown unit, or is already in seconds."""


def read_time_cells(
    chunks: list[pa.Array], order: str | None, faults: Faults
) -> tuple[Floats, list[str]]:
    """Each row's time, NaN where it has none, and notes on how the column was read."""
    days: dict[str, int] = {}
    parts = [_read_chunk(chunk, days) for chunk in chunks]
    time, day = (np.concatenate(part) for part in zip(*parts, strict=True))
    del parts
    numbers = (day == _NUMBER) & ~np.isnan(time)
    time[numbers], notes = _numbers_as_seconds(time[numbers])
    if days:
        if order is None:
            order, order_notes = dates.choose_order(days)
            notes += order_notes
        midnights = faults.judge(
            list(days), np.maximum(day, 0), lambda text: _midnight(text, order), np.nan, day >= 0
        )
        time[day >= 0] += np.array(midnights)[day[day >= 0]]
    _refuse(time < 0, Rejected(Cause.BAD_TIME, "timestamp is before 1970"), faults)
    _refuse(time >= LATEST_TIME, Rejected(Cause.FUTURE_TIME, "timestamp is after 2099"), faults)
    return time, notes


def doubtful_times(time: Floats, sample: list[str]) -> list[str]:
    """A warning of times that can be read, but would make ratings seem to come in bursts."""
    remedy = "--map timestamp= ignores them."
    if np.nanmax(time) < EARLIEST_LIKELY_EPOCH:
        return [f"The times all fall in early 1970. If they are years or a counter, {remedy}"]
    if sample and all(map(_SHORTENED.fullmatch, sample)):
        return [f"Times like {sample[0]} were rounded by a spreadsheet. {remedy}"]
    return []


def with_clock(days: list[pa.Array], clocks: list[pa.Array]) -> list[pa.Array]:
    return [
        pc.binary_join_element_wise(day.cast("string"), clock.cast("string").fill_null(""), " ")
        for day, clock in zip(days, clocks, strict=True)
    ]


def _refuse(rows: Mask, why: Rejected, faults: Faults) -> None:
    if rows.any():
        faults.mark(rows * np.int32(faults.number(why)))


def _midnight(text: str, order: str) -> float:
    readings = dates.day_readings(text)
    midnight = readings.get("", readings.get(order))
    if midnight is None:
        if not text.strip():
            raise Rejected(Cause.BAD_TIME, "timestamp is a time of day without a date")
        expected = f"a date in the order {order}" if readings else "a date or an epoch"
        raise Rejected(Cause.BAD_TIME, f"timestamp {show(text.strip())} is not {expected}")
    return midnight


def _read_chunk(cells: pa.Array, days: dict[str, int]) -> tuple[Floats, Indices]:
    """Values, and with each the code of the date to add to it, once the order is known."""
    day = np.full(len(cells), _NUMBER, np.int32)
    if not pa.types.is_string(cells.type):
        return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), day
    value, left = np.full(len(cells), np.nan), np.ones(len(cells), bool)
    cells = pc.ascii_trim_whitespace(cells).fill_null("")
    for pattern, kind in _CAST_IN_ARROW:
        if not left.any():
            break
        matches = pc.match_substring_regex(cells, pattern)
        rows = matches.to_numpy(zero_copy_only=False)
        with suppress(pa.ArrowInvalid):  # A 30th of February: the rows are left to Python.
            cast = cells.filter(matches).cast(kind)
            if pa.types.is_timestamp(kind):
                value[rows], day[rows] = cast.cast(pa.int64()).to_numpy() / 1e6, _SECONDS
            else:
                value[rows] = cast.to_numpy()
            left &= ~rows
    if left.any():
        texts, codes = distinct([cells.filter(left)])
        read = np.array([_read_cell(text, days) for text in texts])
        value[left], day[left] = read[codes, 0], read[codes, 1]
    return value, day


def _read_cell(cell: str, days: dict[str, int]) -> tuple[float, int]:
    text = dates.tidy(cell[: dates.MAX_DATE_LENGTH + 1])
    if text in _NO_TIME:
        return np.nan, _SECONDS
    if ":" not in text:
        if (number := dates.spelled_number(text)) is not None:
            return number, _NUMBER
        with suppress(Rejected):
            return parse_moment(text, "timestamp"), _SECONDS
    day, seconds = dates.split_clock(text)
    return seconds, days.setdefault(day, len(days))


def _numbers_as_seconds(numbers: Floats) -> tuple[Floats, list[str]]:
    if not len(numbers):
        return numbers, []
    low, high = SPREADSHEET_DAYS
    if np.mean((numbers >= low) & (numbers < high)) >= MOST:
        days = np.clip(numbers, -1, LATEST_TIME) - SPREADSHEET_1970
        return np.round(days * DAY, 3), ["Times are read as a spreadsheet's day numbers."]
    for padding in (1e6, 1e2, 1):  # 20240115, 202401151030 and 20240115103000
        if np.mean((numbers >= 1990e10 / padding) & (numbers < 2100e10 / padding)) >= MOST:
            seconds = _from_digits(np.clip(numbers, 0, 1e14 / padding) * padding)
            if np.mean(seconds >= 0) >= MOST:
                return seconds, ["Times are read as the digits of year, month and day."]
    return epoch_seconds(numbers), []


def _from_digits(numbers: Floats) -> Floats:
    """Seconds from YYYYMMDDhhmmss, and -1 where that is no time."""
    digits = numbers.astype(np.int64)
    month, day, hour, minute, second = (digits // 100**place % 100 for place in range(4, -1, -1))
    months = ((digits // 10**10 - 1970) * 12 + month - 1).astype("datetime64[M]")
    midnight = months.astype("datetime64[D]") + (day - 1)
    real = (month >= 1) & (month <= 12) & (midnight.astype("datetime64[M]") == months)
    real &= (hour < 24) & (minute < 60) & (second < 60)
    seconds = midnight.astype(np.int64) * DAY + hour * 3600 + minute * 60 + second
    return np.where(real, seconds, -1.0)
