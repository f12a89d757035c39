"""An incident's id, which describes the incident.

It packs the item's key, and the direction and the window at the first notice. So a decision finds
its item's partition without an index, and a generation matches it to an incident without Redis.

The text does not show that direction: where two camps fight, the stronger may change.
"""

import base64
import binascii
import math
import struct
from typing import Literal, NamedTuple, Self

_BODY = struct.Struct(">QbII")
_LAST_SECOND = 2**32 - 1
PREFIX = "inc-"
DIRECTION_NAMES: dict[int, Literal["down", "up"]] = {-1: "down", 1: "up"}
DIRECTIONS: dict[str, int] = {name: sign for sign, name in DIRECTION_NAMES.items()}


class IncidentId(NamedTuple):
    """`str()` gives the public text, `inc-` and 31 small letters and digits."""

    item: int
    """The item's key."""
    direction: int
    """At the first notice: -1 for a bomb, 1 for a push."""
    start: int
    end: int
    """The window at the first notice, in whole seconds since 1970."""

    @classmethod
    def of(cls, item: int, direction: int, start: float, end: float) -> Self:
        """The id of a new incident. A NaN leaves that side of its window open."""
        first = 0 if math.isnan(start) else math.floor(min(max(start, 0), _LAST_SECOND))
        last = _LAST_SECOND if math.isnan(end) else math.ceil(min(max(end, first), _LAST_SECOND))
        return cls(int(item), 1 if direction > 0 else -1, first, last)

    @classmethod
    def parse(cls, text: str) -> Self | None:
        """None for text that is no incident's id. A checksum catches a slip in copying one."""
        try:
            packed = base64.b32decode(text.removeprefix(PREFIX) + "=", casefold=True)
            found = cls(*_BODY.unpack_from(packed))
        except (ValueError, struct.error):
            return None
        return found if found.direction in DIRECTION_NAMES and str(found) == text else None

    def __str__(self) -> str:
        packed = _BODY.pack(*self)
        packed += binascii.crc_hqx(packed, 0xFFFF).to_bytes(2)
        return PREFIX + base64.b32encode(packed).decode().rstrip("=").lower()

    def overlaps(self, direction: int, start: float, end: float) -> bool:
        """Whether an incident of the same item, with this direction and window, is this one."""
        is_apart = start > self.end or end < self.start  # Never, for a NaN.
        return bool((direction > 0) == (self.direction > 0) and not is_apart)
