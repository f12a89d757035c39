"""A partition's state while a step works on it, and its stored form."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from shillwatch_models.core.arrays import Counts, Keys, Records

VERSION_BITS = 44
"""A version is the epoch, then this many bits of the partition's input count: below 2^53 in all."""


class Header(msgspec.Struct):
    """What a partition knows beside its keys' records."""

    version: int
    """The latest version given out. Every input row takes the next one."""
    sent: int = 0
    """The position of the next row to pass on."""
    ratings: int = 0
    """How many ratings were applied to user state."""
    marks: dict[str, int] = {}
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
        return np.frombuffer(bytearray(self.platform.ljust(dtype.itemsize, b"\0")), dtype)

    def take_versions(self, count: int) -> int:
        """Reserve versions for `count` input rows, and return the first."""
        self.version += count
        return self.version - count + 1


_Stored = tuple[bytes, str, bytes]
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(list[_Stored]).decode
_UNSEEN = _encode((b"", "", b""))
_ARRAY_32 = b"\xdd"


class Table:
    """The records of the keys that a step needs.

    Each key has a fixed-size record for compiled code, which is all zeros while the key is unseen;
    its id; and encoded notes, which most keys lack. A record is stored without its trailing zeros,
    so rarely used fields go last, and a field that is appended needs no migration.
    """

    def __init__(self, dtype: np.dtype[Any], keys: Keys, stored: Sequence[bytes | None]) -> None:
        """`keys` are sorted and distinct."""
        values = b"".join([value or _UNSEEN for value in stored])
        parts = _decode(_ARRAY_32 + len(stored).to_bytes(4) + values)
        size = dtype.itemsize
        self.keys = keys
        self.records: Records = np.frombuffer(
            bytearray().join([part[0].ljust(size, b"\0") for part in parts]), dtype
        )
        self.ids = [part[1] for part in parts]
        self.notes = [part[2] for part in parts]

    def slots(self, keys: Keys) -> Counts:
        return np.searchsorted(self.keys, keys)

    def name(self, slots: Counts, ids: Sequence[str]) -> None:
        for slot, text in zip(slots.tolist(), ids, strict=True):
            self.ids[slot] = text

    def dump(self) -> list[bytes]:
        """Each key's stored form. It is empty for a key with nothing to keep."""
        # numpy drops a byte string's trailing zeros.
        records = self.records.view(f"S{self.records.itemsize}").tolist()
        return [
            _encode(part) if part[0] else b""
            for part in zip(records, self.ids, self.notes, strict=True)
        ]
