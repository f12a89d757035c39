"""Lets kafka-python read a record whose header name is not UTF-8, as a broker does."""

from functools import cache
from typing import Any

from kafka.record.default_records import DefaultRecord, DefaultRecordBatch

from shillwatch.broker.records import parse_record


@cache
def tolerate_odd_headers() -> None:
    """Holds for every consumer in the process."""
    read = DefaultRecordBatch._read_msg

    def read_with_care(batch: Any) -> Any:
        try:
            return read(batch)
        except UnicodeDecodeError:
            start = batch._pos
            record, batch._pos = parse_record(batch._buffer, start, batch)
            return DefaultRecord(batch._pos - start, *record[:-1])

    DefaultRecordBatch._read_msg = read_with_care
