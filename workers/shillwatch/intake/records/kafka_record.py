"""The part of a consumed Kafka record that decoding reads."""

from collections.abc import Sequence
from typing import Protocol

from shillwatch.core.values import LATEST_TIME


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
    """The record's own time in seconds, unless it has none that can be true."""
    milliseconds = -1 if record.timestamp is None else record.timestamp
    return milliseconds / 1000 if 0 <= milliseconds < 1000 * LATEST_TIME else None
