"""Source records become a frame, by the deployment's settings."""

import time
from collections import Counter
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import compress, starmap
from typing import NamedTuple

from shillwatch.config import Settings
from shillwatch.config.logs import log
from shillwatch.config.names import Names
from shillwatch.config.privacy import privacy_of
from shillwatch.config.tls import Tls
from shillwatch.core.values import Cause, Rejected
from shillwatch.engine.frames import Frame
from shillwatch.engine.packing import pack_labels
from shillwatch.intake.records.base64_ids import Base64Watch, advice
from shillwatch.intake.records.decoder import MAX_AHEAD, Decoded, RatingDecoder
from shillwatch.intake.records.kafka_record import KafkaRecord
from shillwatch.intake.records.labels import decode_label
from shillwatch.intake.records.packed_records import timestamps_of
from shillwatch.intake.records.packing import pack_records
from shillwatch.intake.records.registry import SchemaRegistry

Refused = list[tuple[KafkaRecord, Rejected]]


class Packed(NamedTuple):
    frame: Frame
    refused: Refused
    unreadable: Counter[str]
    """Per optional field, how many values were dropped."""
    ignored: Counter[str]
    """Per personal field, how many were passed over, since no setting asks for them."""
    lost_deletes: int = 0


class Decoding:
    def __init__(self, settings: Settings, registry: SchemaRegistry | None) -> None:
        self.registry = registry
        self._max_ahead = settings.max_ahead or MAX_AHEAD
        self.decoder = RatingDecoder(
            settings.scale,
            mapping=settings.map,
            max_ahead=self._max_ahead,
            decimal_scale=settings.decimal_scale,
            decimal_ids=settings.decimal_ids,
            published=settings.published,
            privacy=privacy_of(settings),
        )
        self._base64 = Base64Watch(self.decoder.doubted_ids)
        self.base64_ids: list[str] = []
        """The fields whose ids were taken as text, though all look like numbers in base64."""
        self._labels_topic = Names.of(settings).labels

    @classmethod
    @asynccontextmanager
    async def open(cls, settings: Settings) -> AsyncIterator["Decoding"]:
        async with AsyncExitStack() as stack:
            registry = _registry(settings)
            yield cls(settings, registry and await stack.enter_async_context(registry))

    async def decode(self, records: Sequence[KafkaRecord]) -> Decoded:
        """Waits for as long as the schema registry is away. Refused records come back redacted."""
        if self.registry:
            await self.registry.prepare(self.decoder, records)
        records, refused = self._refuse_future(records)
        decoded = self.decoder.decode(records)
        decoded.rejected[:] = starmap(self.decoder.redact, decoded.rejected + refused)
        if self._base64.undecided and any(decoded.source_rows):
            self._watch_ids(decoded)
        return decoded

    def _watch_ids(self, decoded: Decoded) -> None:
        ids: dict[str, Sequence[object]] = {**decoded.fields}
        ids |= {"user_id": decoded.user_ids, "item_id": decoded.item_ids}
        for field in sorted(self._base64.undecided):
            if self._base64.is_base64(field, compress(ids.get(field, ()), decoded.source_rows)):
                self.base64_ids.append(field)
                log.warning(f"every {field} looks like a number in base64. {advice(field)}")

    async def pack(self, topic: str, records: Sequence[KafkaRecord], sender: str) -> Packed:
        if topic != self._labels_topic:
            decoded = await self.decode(records)
            frame = pack_records(decoded, sender)
            return Packed(
                frame, decoded.rejected, decoded.unreadable, decoded.ignored, decoded.lost_deletes
            )
        records, refused = self._refuse_future(records)
        labels, offsets = [], []
        for record in records:
            try:
                labels.append(decode_label(record))
                offsets.append(record.offset)
            except Rejected as why:
                refused.append((record, why))
        refused = list(starmap(self.decoder.redact, refused))
        return Packed(pack_labels(labels, offsets, sender), refused, Counter(), Counter())

    def _refuse_future(
        self, records: Sequence[KafkaRecord]
    ) -> tuple[Sequence[KafkaRecord], Refused]:
        """A producer sets its record's time too, which orders labels and bounds an erasure."""
        limit = (time.time() + self._max_ahead) * 1000
        if not (timestamps_of(records) > limit).any():
            return records, []
        kept = [record for record in records if (record.timestamp or 0) <= limit]
        why = Rejected(Cause.FUTURE_TIME, "the Kafka record's time is far ahead of the clock")
        return kept, [(record, why) for record in records if (record.timestamp or 0) > limit]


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
