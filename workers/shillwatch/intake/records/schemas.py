"""Confluent's framing: a zero byte, a schema's id in four bytes, and then the datum."""

from dataclasses import dataclass
from typing import Any

from shillwatch.core.values import Cause, Rejected, show
from shillwatch.intake.json_text import check_size, parse_json
from shillwatch.intake.records.avro import AvroReader

FRAME_BYTES = 5
"""The zero byte and the id."""


@dataclass(frozen=True)
class Schema:
    text: str
    kind: str = "AVRO"
    """As the registry names it: AVRO, JSON or PROTOBUF."""
    references: tuple[str, ...] = ()
    """The texts of the schemas that this one names, each after those that it names."""


def schema_id_of(data: bytes | None) -> int | None:
    if not data or data[0] != 0 or len(data) < FRAME_BYTES:
        return None
    return int.from_bytes(data[1:FRAME_BYTES])


class Schemas:
    """The schemas met so far. A registry never changes what an id means."""

    def __init__(self) -> None:
        self._readers: dict[int, AvroReader | str | None] = {}
        """None stands for JSON, and a sentence for a schema that cannot be used."""

    def __contains__(self, schema_id: int) -> bool:
        return schema_id in self._readers

    def add(self, schema_id: int, schema: Schema) -> None:
        reader: AvroReader | str | None = None
        if schema.kind == "AVRO":
            try:
                reader = AvroReader(schema.text, schema.references)
            except Rejected as why:
                reader = why.detail
        elif schema.kind != "JSON":
            reader = f"it is {show(schema.kind)}, and only Avro and JSON Schema are read"
        self._readers[schema_id] = reader

    def read(self, data: bytes) -> Any:
        """The datum in a key or a value, framed or plain JSON."""
        schema_id = schema_id_of(data)
        if schema_id is None:
            return parse_json(data)
        check_size(data)
        reader, body = self._readers.get(schema_id), data[FRAME_BYTES:]
        if isinstance(reader, AvroReader):
            return reader.read(body)
        if reader is not None:
            raise Rejected(Cause.BAD_SCHEMA, f"schema {schema_id}: {reader}")
        # JSON needs no schema to be read, so it works without a registry too.
        if schema_id in self or (body.startswith(b"{") and body.rstrip().endswith(b"}")):
            return parse_json(body)
        raise Rejected(
            Cause.BAD_SCHEMA, f"schema {schema_id} is not in the schema registry, or none is set"
        )
