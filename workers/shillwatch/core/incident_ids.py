"""An incident's id, which describes the incident.

Its body packs the item's key and the window at the first notice. So a decision finds its item's
partition without an index, and a generation matches it to an incident without Redis.

Its prefix is the direction that the incident is shown with. Where two camps fight, that can change
and the body cannot. So a label says by itself which camp its author saw.
"""

import base64
import binascii
import math
import struct
from typing import NamedTuple, Self

_BODY = struct.Struct(">QII")
_LAST_SECOND = 2**32 - 1
_PREFIXES = {-1: "down-", 1: "up-"}


class IncidentId(NamedTuple):
    """`str()` gives the public text, such as `down-` and 29 small letters and digits."""

    item: int
    """The item's key."""
    direction: int
    """-1 for a bomb, 1 for a push."""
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
        for direction, prefix in _PREFIXES.items():
            try:
                packed = base64.b32decode(text.removeprefix(prefix) + "===", casefold=True)
                item, start, end = _BODY.unpack_from(packed)
            except (ValueError, struct.error):
                continue
            if str(found := cls(item, direction, start, end)) == text:
                return found
        return None

    def __str__(self) -> str:
        packed = _BODY.pack(self.item, self.start, self.end)
        packed += binascii.crc_hqx(packed, 0xFFFF).to_bytes(2)
        return _PREFIXES[self.direction] + base64.b32encode(packed).decode().rstrip("=").lower()

    def overlaps(self, direction: int, start: float, end: float) -> bool:
        """Whether an incident of the same item, with this direction and window, is this one."""
        is_apart = start > self.end or end < self.start  # Never, for a NaN.
        return bool((direction > 0) == (self.direction > 0) and not is_apart)


def body_of(incident_id: str) -> str:
    """The part of an id that never changes."""
    return incident_id.partition("-")[2]


def in_both_directions(incident_id: str) -> list[str]:
    """The ids that this incident can be shown with."""
    return [prefix + body_of(incident_id) for prefix in _PREFIXES.values()]
