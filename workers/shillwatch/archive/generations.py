"""What the archive keeps of generations: the last released one's results, and a held one."""

from collections.abc import Iterable, Iterator

import msgspec
import numpy as np
import pyarrow as pa

from shillwatch.archive.archive import Archive
from shillwatch.engine.formats.upgrades import upgrade_state_file
from shillwatch_models.core.arrays import Keys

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
    """These three become the state files ACCUSED, MEMORY and CASES when it is released."""

    def records(self) -> Iterator[tuple[str, list[tuple[int, bytes]]]]:
        """An agent, and some of its records as partition and value."""
        for agent, parts in self.frames.items():
            for part in parts:
                data = pa.input_stream(pa.py_buffer(part), compression="zstd").read()
                yield agent, msgspec.msgpack.decode(data, type=list[tuple[int, bytes]])


def packed(records: Iterable[tuple[int, bytes]]) -> bytes:
    """Compress Kafka records, since a whole generation waits in memory for the circuit breaker."""
    return bytes(pa.compress(msgspec.msgpack.encode(list(records)), "zstd", asbytes=True))


def accused_keys(archive: Archive) -> Keys:
    """The users whom the last released generation flagged."""
    return np.frombuffer(archive.get_state(ACCUSED), "<u8")


def hold(archive: Archive, delivery: Delivery) -> None:
    archive.put_state(HELD, msgspec.msgpack.encode(delivery))
    archive.manifest.held = delivery.number


def held(archive: Archive) -> Delivery:
    """The held generation. Its frames and its casebook are upgraded by whoever decodes them."""
    delivery = msgspec.msgpack.decode(archive.get_state(HELD), type=Delivery)
    found = archive.state_format(HELD)
    delivery.accused = upgrade_state_file(ACCUSED, delivery.accused, found)
    delivery.memory = upgrade_state_file(MEMORY, delivery.memory, found)
    return delivery


def drop(archive: Archive) -> None:
    archive.delete_state(HELD)
    archive.manifest.held = 0


def note_release(archive: Archive, delivery: Delivery) -> None:
    drop(archive)
    archive.put_state(ACCUSED, delivery.accused)
    archive.put_state(MEMORY, delivery.memory)
    archive.put_state(CASES, delivery.cases)
