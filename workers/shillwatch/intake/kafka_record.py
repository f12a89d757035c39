"""The part of a consumed Kafka record that decoding reads."""

from collections.abc import Sequence
from typing import Protocol


class KafkaRecord(Protocol):
    @property
    def key(self) -> bytes | None: ...
    @property
    def value(self) -> bytes | None: ...
    @property
    def timestamp(self) -> int | None:
        """Milliseconds since 1970; None or -1 if the record has no time."""

    @property
    def offset(self) -> int: ...
    @property
    def headers(self) -> Sequence[tuple[str, bytes]]: ...


def time_of(record: KafkaRecord) -> float | None:
    """The record's own time in seconds."""
    return None if record.timestamp is None or record.timestamp < 0 else record.timestamp / 1000
