"""Parses one Kafka record as leniently as a broker does, for when a client library will not."""

from typing import Any, NamedTuple

from kafka.record.util import decode_varint

from shillwatch.config.logs import log

UNREADABLE = "shillwatch.unreadable"
"""The header of a record that stands in for unreadable ones. Its value names them and the cause."""
_LOG_APPEND_TIME = 1

BEFORE_LENGTH = 12
"""The bytes of a batch that its length leaves out."""


class Record(NamedTuple):
    offset: int
    timestamp: int
    timestamp_type: int
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]
    checksum: None = None


def parse_record(buffer: Any, position: int, batch: Any) -> tuple[Record, int]:
    """The record at this position of a batch's uncompressed bytes, and the position after it."""

    def number() -> int:
        nonlocal position
        value, position = decode_varint(buffer, position)
        return int(value)

    def field() -> bytes | None:
        nonlocal position
        length = number()
        position += max(length, 0)
        return None if length < 0 else bytes(buffer[position - length : position])

    end = number() + position
    position += 1  # Attributes, of which none is defined.
    timestamp, offset = batch.first_timestamp + number(), batch.base_offset + number()
    if batch.timestamp_type == _LOG_APPEND_TIME:
        timestamp = batch.max_timestamp
    key, value = field(), field()
    headers = [
        ((field() or b"").decode(errors="backslashreplace"), field()) for _ in range(number())
    ]
    if position != end or end > len(buffer):
        raise ValueError("a record's length is wrong")
    return Record(offset, timestamp, batch.timestamp_type, key, value, headers), end


def unreadable(first: int, last: int, error: Exception) -> Record:
    """A stand-in for these offsets. It is no JSON, so each reader refuses it in its usual way."""
    offsets = f"offset {first}" if first == last else f"offsets {first} to {last}"
    text = f"Kafka's bytes for {offsets} cannot be read ({error!r})"
    log.warning(text)
    return Record(last, -1, 0, None, text.encode(), [(UNREADABLE, text.encode())])
