"""What an id, a rating and a time may be. The stream and every file format share these rules."""

import math
import re
import reprlib
from bisect import bisect_right
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from enum import StrEnum

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.scale import Scale

MAX_ID_LENGTH = 1024
"""Characters. A URL or a book's title fits, and an id cannot bloat the state that it keys."""
MAX_DETAIL_LENGTH = 300
"""Characters, so that a detail fits a Kafka header and a log line."""
MAX_TEXT_FIELD = 10_000
"""Characters kept of a text field. Few reviews are longer, and a row must fit a Kafka record."""
LATEST_TIME = 4_102_444_800.0
"""The start of the year 2100. Later times are placeholders or come from a broken clock."""
EARLIEST_LIKELY_EPOCH = 1e7
"""A smaller number is likelier a count, a year or a rating than a time."""

_EPOCH_UNIT_BOUNDS = (1e11, 1e14, 1e17)
"""Where ms, µs and ns begin. Each is early 1973 in its unit, and the year 5138 in the last."""
_EPOCH_UNITS = (1.0, 1e3, 1e6, 1e9)
_NUMBER = re.compile(r"[+-]?([0-9]++(\.[0-9]*+)?|\.[0-9]++)([eE][+-]?[0-9]++)?")
_NUMERIC = (int, float, Decimal)
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_THUMB_SCALES = (Scale(0, 1), Scale(-1, 1))
_UP = ("true", "yes", "y", "up", "thumbsup", "like", "liked", "upvote", "positive", "recommended")
_DOWN = ("false", "no", "n", "down", "thumbsdown", "dislike", "disliked", "downvote", "negative")
_THUMBS = dict.fromkeys((*_UP, "👍"), True) | dict.fromkeys((*_DOWN, "notrecommended", "👎"), False)
_FLAGS = dict.fromkeys(("true", "t", "yes", "y", "1", "1.0"), True) | dict.fromkeys(
    ("false", "f", "no", "n", "0", "0.0", ""), False
)
_NEVER = re.compile(r"null|none|nan|nat|\\n|0000-00-00[ 0:.]*", re.IGNORECASE)

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 60
_brief.maxlevel = 2
show = _brief.repr
"""A value as a message quotes it: short, and with control characters escaped."""


class Cause(StrEnum):
    """Why a record was refused. The values are public: a metric label and a header."""

    NOT_JSON = "not_json"
    BAD_SCHEMA = "bad_schema"
    BAD_ROW = "bad_row"
    TOO_LARGE = "too_large"
    MISSING_FIELD = "missing_field"
    BAD_FIELD = "bad_field"
    BAD_ID = "bad_id"
    BAD_RATING = "bad_rating"
    OFF_SCALE = "off_scale"
    BAD_TIME = "bad_time"
    FUTURE_TIME = "future_time"
    BAD_LABEL = "bad_label"


class Rejected(Exception):  # noqa: N818
    """One record or row cannot be used. The others go on."""

    def __init__(self, cause: Cause, detail: str) -> None:
        self.cause = cause
        self.detail = detail[:MAX_DETAIL_LENGTH].encode(errors="replace").decode()
        super().__init__(cause, self.detail)

    def __str__(self) -> str:
        return self.detail


def number_in(value: object) -> float | None:
    """The value as a float, if it is a number or spells one. A boolean is no number."""
    if isinstance(value, str):
        return float(number[0]) if (number := _NUMBER.fullmatch(value.strip())) else None
    if isinstance(value, bool) or not isinstance(value, _NUMERIC):
        return None
    try:
        return float(value)
    except OverflowError:
        return math.inf


def thumb_in(value: object) -> bool | None:
    """Whether the value is a thumb up or down, and None if it is neither."""
    if isinstance(value, str):
        return _THUMBS.get(re.sub("[ _\ufe0f\U0001f3fb-\U0001f3ff-]", "", value.lower()))
    return value if isinstance(value, bool) else None


def parse_id(value: object, field: str) -> str:
    """Ids are text, so `007` and `7` differ. The numbers 7 and 7.0 both become `7`."""
    if value is None or value == "":
        raise Rejected(Cause.MISSING_FIELD, f"{field} is missing or empty")
    text = value if isinstance(value, str) else _number_as_id(value, field)
    if len(text) > MAX_ID_LENGTH:
        raise Rejected(Cause.BAD_ID, f"{field} is longer than {MAX_ID_LENGTH} characters")
    if _NOT_TEXT.search(text):
        raise Rejected(Cause.BAD_ID, f"{field} {show(text)} holds a NUL or is not valid Unicode")
    return text


def _number_as_id(value: object, field: str) -> str:
    if isinstance(value, bool) or not isinstance(value, _NUMERIC):
        raise Rejected(Cause.BAD_ID, f"{field} must be text or a number, not {show(value)}")
    if isinstance(value, float):
        if not abs(value) <= 2**53:
            raise Rejected(Cause.BAD_ID, f"{field} {value} has lost digits: give it as text")
        value = int(value) if value.is_integer() else value
    return f"{value:f}" if isinstance(value, Decimal) else str(value)


def parse_rating(value: object, scale: Scale) -> float:
    """A number on the scale. Booleans and words like `up` count only on 0:1 and -1:1."""
    if value is None or value == "":
        raise Rejected(Cause.MISSING_FIELD, "rating is missing or empty")
    rating = number_in(value)
    if rating is None and scale in _THUMB_SCALES and (up := thumb_in(value)) is not None:
        return scale.high if up else scale.low
    if rating is None or not math.isfinite(rating):
        raise Rejected(Cause.BAD_RATING, f"rating {show(value)} is not a finite number")
    if not scale.low <= rating <= scale.high:
        raise Rejected(Cause.OFF_SCALE, f"rating {rating:.15g} is off the scale {scale}")
    return rating


def parse_number(value: object, field: str) -> float:
    number = number_in(value)
    if number is None or not math.isfinite(number):
        raise Rejected(Cause.BAD_FIELD, f"{field} {show(value)} is not a finite number")
    return number


def parse_text(value: object, field: str) -> str:
    """Cut to length, and with U+FFFD for each NUL or half of a surrogate pair."""
    if not isinstance(value, (str, *_NUMERIC)):
        raise Rejected(Cause.BAD_FIELD, f"{field} must be text, not {show(value)}")
    return _NOT_TEXT.sub("\ufffd", str(value)[:MAX_TEXT_FIELD])


def parse_flag(value: object, field: str) -> bool:
    """A yes or no, in the ways that databases export one. Absent means no."""
    if value is None:
        return False
    flag = _FLAGS.get(str(value).strip().lower()) if isinstance(value, str | int | float) else None
    if flag is None:
        raise Rejected(Cause.BAD_FIELD, f"{field} must be true or false, not {show(value)}")
    return flag


def parse_deleted(value: object) -> bool:
    """A yes or no, or the time of deletion, as a table with soft deletes has in `deleted_at`."""
    try:
        return parse_flag(value, "deleted")
    except Rejected:
        if isinstance(value, str) and _NEVER.fullmatch(value.strip()):
            return False
        with suppress(Rejected):
            if EARLIEST_LIKELY_EPOCH <= parse_moment(value, "deleted") < LATEST_TIME:
                return True
        raise


def epoch_seconds(epochs: Floats) -> Floats:
    """Seconds from epochs in seconds, ms, µs or ns, whose size shows the unit."""
    units: Floats = np.take(_EPOCH_UNITS, np.searchsorted(_EPOCH_UNIT_BOUNDS, epochs, "right"))
    return epochs / units


def parse_moment(value: object, field: str) -> float:
    """Seconds since 1970 from an epoch or ISO 8601. A time without a zone is in UTC."""
    epoch = number_in(value)
    if epoch is not None and math.isfinite(epoch):
        return epoch / _EPOCH_UNITS[bisect_right(_EPOCH_UNIT_BOUNDS, epoch)]
    if isinstance(value, str):
        with suppress(ValueError):
            moment = datetime.fromisoformat(value.strip().upper().removesuffix(" UTC"))
            return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    raise Rejected(Cause.BAD_TIME, f"{field} {show(value)} is neither ISO 8601 nor an epoch")


def parse_time(value: object, field: str = "timestamp") -> float | None:
    """A time from 1970 to 2099 in seconds, or None if the value is empty."""
    if value is None or value == "":
        return None
    seconds = parse_moment(value, field)
    if seconds < 0:
        raise Rejected(Cause.BAD_TIME, f"{field} {show(value)} is before 1970")
    if seconds >= LATEST_TIME:
        raise Rejected(Cause.FUTURE_TIME, f"{field} {show(value)} is after the year 2099")
    return seconds
