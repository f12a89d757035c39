"""A partition's state while a step works on it, and its stored form."""

from collections.abc import Generator, Iterable, Sequence
from itertools import repeat
from operator import not_
from typing import Any, TypeVar

import msgspec
import numpy as np

from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.formats import FORMAT
from shillwatch.engine.key_search import find_keys
from shillwatch_models.core.arrays import Counts, Keys, Records

VERSION_BITS = 44
"""A version is the epoch, then this many bits of the partition's input count. In all it stays
below 2^53, so that consumers whose numbers are doubles read it exactly."""


class Erasure(msgspec.Struct, array_like=True):
    time: float
    items: list[int]
    """Those that the user has rated since."""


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
    # The rest is the item agent's.
    snapshot: int = 0
    """The number of the latest one that was taken."""
    hints: int = 0
    hint_buckets: int = 0
    """The size of the index of row keys."""
    erasures: dict[int, Erasure] = {}
    """By user, those that the ledger has yet to follow."""
    needs_refill: bool = False
    """It holds ratings from before there was a ledger."""
    has_sightings: bool = False
    custom: bytes = b""
    """What is usual among the sightings of identifiers. See item/sightings.py."""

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


_Stored = tuple[int, bytes, str, bytes, bytes]
"""A key's format, record, id, notes and attachment."""
_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(list[_Stored]).decode
_UNSEEN = _encode((FORMAT, b"", "", b"", b""))
_ARRAY_32 = b"\xdd"
"""Starts a MessagePack array, so that all of a step's values are decoded in one call."""


class Table:
    """The records of the keys that a step needs.

    Each key has a fixed-size record for compiled code, which is all zeros while the key is unseen;
    its id; encoded notes, which most keys lack; and attached bytes, which would cost more under a
    key of their own. A record is stored without its trailing zeros, so rarely used fields go last.
    """

    def __init__(self, dtype: np.dtype[Any], keys: Keys, stored: Sequence[bytes | None]) -> None:
        """`keys` are sorted and distinct, and `stored` has their values in the current format."""
        values = b"".join([value or _UNSEEN for value in stored])
        parts = _decode(_ARRAY_32 + len(stored).to_bytes(4) + values)
        self.keys = keys
        self.records = unpack_records([part[1] for part in parts], dtype)
        self.ids = [part[2] for part in parts]
        self.notes = [part[3] for part in parts]
        self.attached = [part[4] for part in parts]

    def slots(self, keys: Keys) -> Counts:
        return find_keys(self.keys, keys)

    def name(self, slots: Counts, ids: PackedIds, rows: Counts) -> None:
        """Give each of these slots the id in its first row, unless it has one."""
        if all(self.ids):
            return
        source = np.full(len(self.ids), -1)
        source[slots[::-1]] = rows[::-1]
        nameless = np.flatnonzero(np.fromiter(map(not_, self.ids), bool) & (source >= 0))
        for slot, text in zip(nameless.tolist(), ids.take(source[nameless]), strict=True):
            self.ids[slot] = text

    def dump(self) -> list[bytes]:
        """Each key's stored form. It is empty for a key with nothing to keep."""
        return encode_records(self.records, self.ids, self.notes, self.attached)


class Blobs:
    """Plain bytes by key, in a table whose keys a step may change. Empty bytes are no value."""

    def __init__(self, keys: Keys, stored: Sequence[bytes | None]) -> None:
        self.keys = keys
        self.values = [value[len(_BLOB_STAMP) :] if value else b"" for value in stored]

    def replace(self, keys: Keys, values: list[bytes]) -> None:
        """Keep these, and delete the other keys that were loaded."""
        emptied = np.array(sorted(set(self.keys.tolist()).difference(keys.tolist())), np.uint64)
        self.keys, self.values = np.concatenate([keys, emptied]), values + [b""] * len(emptied)

    def dump(self) -> list[bytes]:
        return [value and _BLOB_STAMP + value for value in self.values]


_BLOB_STAMP = bytes([0, FORMAT])
"""A record has its format in its second byte too."""

Result = TypeVar("Result")
Load = Generator[tuple[str, Keys], Table | Blobs, Result]
"""Yields a table's name and some distinct keys, and is sent that table with those keys."""


def table_of(
    dtype: np.dtype[Any] | None, keys: Keys, stored: Sequence[bytes | None]
) -> Table | Blobs:
    return Blobs(keys, stored) if dtype is None else Table(dtype, keys, stored)


def encode_records(
    records: Records, ids: Sequence[str], notes: Sequence[bytes], attached: Sequence[bytes]
) -> list[bytes]:
    # numpy drops a byte string's trailing zeros one by one, so those that all share go first.
    table = records.view(f"V{records.itemsize}")[:, None].view(np.uint8)
    width = max(len(np.bitwise_or.reduce(table).tobytes().rstrip(b"\0")), 1)
    packed = table[:, :width].view(f"S{width}")[:, 0].tolist()
    parts = zip(repeat(FORMAT, len(packed)), packed, ids, notes, attached, strict=True)
    return [_encode(part) if part[1] else b"" for part in parts]


def unpack_records(packed: Iterable[bytes], dtype: np.dtype[Any]) -> Records:
    """Writable records, from bytes that may lack their trailing zeros."""
    return np.array(list(packed), f"S{dtype.itemsize}").view(dtype)
