"""Source records become a frame, by the deployment's settings."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager

from shillwatch.config import Settings
from shillwatch.config.tls import Tls
from shillwatch.engine.frames import Frame
from shillwatch.engine.packing import pack_labels, pack_records
from shillwatch.intake.fields import Rejected
from shillwatch.intake.kafka_record import KafkaRecord
from shillwatch.intake.labels import decode_label
from shillwatch.intake.records import MAX_AHEAD, Decoded, RatingDecoder
from shillwatch.intake.registry import SchemaRegistry
from shillwatch.names import Names

Refused = list[tuple[KafkaRecord, Rejected]]


class Decoding:
    def __init__(self, settings: Settings, registry: SchemaRegistry | None) -> None:
        self.registry = registry
        self.decoder = RatingDecoder(
            settings.scale,
            mapping=settings.map,
            max_ahead=settings.max_ahead or MAX_AHEAD,
            decimal_scale=settings.decimal_scale,
        )
        self._labels_topic = Names.of(settings).labels

    @classmethod
    @asynccontextmanager
    async def open(cls, settings: Settings) -> AsyncIterator["Decoding"]:
        async with AsyncExitStack() as stack:
            registry = _registry(settings)
            yield cls(settings, registry and await stack.enter_async_context(registry))

    async def decode(self, records: Sequence[KafkaRecord]) -> Decoded:
        """Waits for as long as the schema registry is away."""
        if self.registry:
            await self.registry.prepare(self.decoder, records)
        return self.decoder.decode(records)

    async def pack(
        self, topic: str, records: Sequence[KafkaRecord], sender: str
    ) -> tuple[Frame, Refused]:
        if topic != self._labels_topic:
            decoded = await self.decode(records)
            return pack_records(decoded, sender), decoded.rejected
        labels, offsets, refused = [], [], []
        for record in records:
            try:
                labels.append(decode_label(record))
                offsets.append(record.offset)
            except Rejected as why:
                refused.append((record, why))
        return pack_labels(labels, offsets, sender), refused


def _registry(settings: Settings) -> SchemaRegistry | None:
    if not settings.schema_registry_url:
        return None
    password = settings.schema_registry_password
    return SchemaRegistry(
        settings.schema_registry_url.get_secret_value(),
        username=settings.schema_registry_username,
        password=password.get_secret_value() if password else None,
        ssl_context=Tls.of(settings, "schema_registry").context(),
    )
