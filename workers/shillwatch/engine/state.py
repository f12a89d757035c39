"""A partition's state while a step works on it, and its stored form."""

from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any

import msgspec
import numpy as np

from shillwatch.engine.formats import FORMAT
from shillwatch_models.core.arrays import Counts, Keys, Records

VERSION_BITS = 44
"""A version is the epoch, then this many bits of the partition's input count. In all it stays
below 2^53, so that consumers whose numbers are doubles read it exactly."""


class Header(msgspec.Struct):
    """The state of a partition as a whole, which is committed with its keys' records."""

    version: int
    """The latest version given out. Every input row takes the next one."""
    sent: int = 0
    """The position of the next row to pass on."""
    ratings: int = 0
    """How many ratings were applied to user state."""
    marks: dict[str, int] = {}
    """Per sender, the highest position applied. A row at or below it is a repeat."""
    generation: int = 0
    platform: bytes = b""
    """This partition's estimate of platform-wide figures, as one record."""

    @classmethod
    def start(cls, epoch: int = 0) -> "Header":
        # Positions rise with the epoch too, so that rows from before a rebuild count as repeats.
        return cls(version=epoch << VERSION_BITS, sent=epoch << VERSION_BITS)

    @property
    def epoch(self) -> int:
        return self.version >> VERSION_BITS

    def platform_record(self, dtype: np.dtype[Any]) -> Records:
        return unpack_records([self.platform], dtype)

    def take_versions(self, count: int) -> int:
        """Reserve versions for `count` input rows, and return the first."""
        self.version += count
        return self.version - count + 1


_Stored = tuple[int, bytes, str, bytes]
"""A key's format, record, id and notes."""
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(list[_Stored]).decode
_UNSEEN = _encode((FORMAT, b"", "", b""))
_ARRAY_32 = b"\xdd"
"""Starts a MessagePack array, so that all of a step's values are decoded in one call."""


class Table:
    """The records of the keys that a step needs.

    Each key has a fixed-size record for compiled code, which is all zeros while the key is unseen;
    its id; and encoded notes, which most keys lack. A record is stored without its trailing zeros,
    so rarely used fields go last.
    """

    def __init__(self, dtype: np.dtype[Any], keys: Keys, stored: Sequence[bytes | None]) -> None:
        """`keys` are sorted and distinct, and `stored` has their values in the current format."""
        values = b"".join([value or _UNSEEN for value in stored])
        parts = _decode(_ARRAY_32 + len(stored).to_bytes(4) + values)
        self.keys = keys
        self.records = unpack_records([part[1] for part in parts], dtype)
        self.ids = [part[2] for part in parts]
        self.notes = [part[3] for part in parts]

    def slots(self, keys: Keys) -> Counts:
        return np.searchsorted(self.keys, keys)

    def name(self, slots: Counts, ids: Sequence[str]) -> None:
        for slot, text in zip(slots.tolist(), ids, strict=True):
            self.ids[slot] = text

    def dump(self) -> list[bytes]:
        """Each key's stored form. It is empty for a key with nothing to keep."""
        return encode_records(self.records, self.ids, self.notes)


def encode_records(records: Records, ids: Sequence[str], notes: Sequence[bytes]) -> list[bytes]:
    # numpy drops a byte string's trailing zeros.
    packed = records.view(f"S{records.itemsize}").tolist()
    parts = zip(repeat(FORMAT, len(packed)), packed, ids, notes, strict=True)
    return [_encode(part) if part[1] else b"" for part in parts]


def unpack_records(packed: Iterable[bytes], dtype: np.dtype[Any]) -> Records:
    """Writable records, from bytes that may lack their trailing zeros."""
    size = dtype.itemsize
    return np.frombuffer(bytearray().join([part.ljust(size, b"\0") for part in packed]), dtype)
