"""The circuit breaker: a generation that changes unusually many verdicts waits for a person."""

from collections.abc import Iterable, Iterator

import msgspec
import numpy as np
import pyarrow as pa

from shillwatch.batch.archive import Archive
from shillwatch_models.arrays import Keys, Mask

MIN_CHANGES = 20
"""On a small platform, a handful of verdicts is a large share and still nothing unusual."""

ACCUSED, MEMORY, HELD, CASES = "accused", "generation", "held", "cases"
"""Names of the archive's state files."""


class Delivery(msgspec.Struct):
    """A generation, ready to send."""

    number: int
    frames: dict[str, list[bytes]]
    """Per agent, lists of records as `packed` leaves them."""
    accused: bytes
    memory: bytes
    cases: bytes = b""

    def records(self) -> Iterator[tuple[str, list[tuple[int, bytes]]]]:
        """An agent, and some of its records as partition and value."""
        for agent, parts in self.frames.items():
            for part in parts:
                data = pa.input_stream(pa.py_buffer(part), compression="zstd").read()
                yield agent, msgspec.msgpack.decode(data, type=list[tuple[int, bytes]])


def packed(records: Iterable[tuple[int, bytes]]) -> bytes:
    """Reasons are much alike, and all of them wait in memory for the breaker's decision."""
    return bytes(pa.compress(msgspec.msgpack.encode(list(records)), "zstd", asbytes=True))


def accused_keys(archive: Archive) -> Keys:
    """By the last released generation."""
    return np.frombuffer(archive.recall(ACCUSED), "<u8")


def objection(archive: Archive, users: Keys, accused: Mask, labelled: Mask, share: float) -> str:
    """Why this result must wait, or "". What people decided by labels is never unusual."""
    if ACCUSED not in archive.manifest.state:
        return ""
    before = np.isin(users, accused_keys(archive))
    flagged, cleared = (accused & ~before & ~labelled).sum(), (before & ~accused & ~labelled).sum()
    if max(flagged, cleared) < max(share * len(users), MIN_CHANGES):
        return ""
    return f"it would flag {flagged:,} and clear {cleared:,} of {len(users):,} users"


def hold(archive: Archive, delivery: Delivery) -> None:
    archive.remember(HELD, msgspec.msgpack.encode(delivery))
    archive.manifest.held = delivery.number


def held(archive: Archive) -> Delivery:
    return msgspec.msgpack.decode(archive.recall(HELD), type=Delivery)


def drop(archive: Archive) -> None:
    archive.forget(HELD)
    archive.manifest.held = 0


def note_release(archive: Archive, delivery: Delivery) -> None:
    drop(archive)
    archive.remember(ACCUSED, delivery.accused)
    archive.remember(MEMORY, delivery.memory)
    archive.remember(CASES, delivery.cases)
