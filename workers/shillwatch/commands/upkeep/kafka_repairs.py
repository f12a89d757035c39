"""What a rebuild does to topics and groups."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

import msgspec
from kafka import KafkaAdminClient, OffsetAndMetadata, TopicPartition
from kafka.errors import (
    CoordinatorLoadInProgressError,
    CoordinatorNotAvailableError,
    NoError,
    NotCoordinatorError,
)

from shillwatch.broker.clients import kafka_python_errors, kafka_python_options
from shillwatch.commands.topic_records import read_topic
from shillwatch.config import Settings
from shillwatch.config.names import Names
from shillwatch.core.errors import ShillwatchError
from shillwatch.engine.packing import offset_of
from shillwatch.stream.source import sender_of

EARLIEST, LATEST = -2, -1
COORDINATOR_WAIT = 30.0
"""Seconds. A new cluster sets up its groups' coordinators only when it is first asked for one."""


class _Versioned(msgspec.Struct):
    version: int


def published(settings: Settings, topic: str) -> tuple[set[str], int]:
    """The keys that an output topic holds a record for, and its highest version."""
    keys, highest, decode = set[str](), 0, msgspec.json.Decoder(_Versioned).decode
    for records in read_topic(settings, topic):
        for record in records:
            # Someone else's record, such as a test message, must not block the last resort.
            with suppress(UnicodeDecodeError, msgspec.DecodeError):
                if record.key and record.value is None:
                    keys.discard(record.key.decode())
                elif record.key:
                    key, version = record.key.decode(), decode(record.value).version
                    keys.add(key)
                    highest = max(highest, version)
    return keys, highest


class KafkaRepairs:
    def __init__(self, settings: Settings, admin: KafkaAdminClient) -> None:
        self._settings = settings
        self._names = Names.of(settings)
        self._admin = admin

    @classmethod
    @contextmanager
    def open(cls, settings: Settings) -> Iterator["KafkaRepairs"]:
        with (
            kafka_python_errors(settings),
            closing(KafkaAdminClient(**kafka_python_options(settings))) as admin,
        ):
            yield cls(settings, admin)

    def require_no_workers(self) -> None:
        """Wait for the groups to empty, since a killed worker stays until its session ends."""
        deadline = time.monotonic() + self._settings.session_timeout + 2
        while self._has_members():
            if time.monotonic() > deadline:
                raise ShillwatchError("workers are still running. Stop them all, then try again.")
            time.sleep(0.5)

    def _has_members(self) -> bool:
        groups = [self._names.intake_group, self._names.agents_group]
        deadline = time.monotonic() + COORDINATOR_WAIT
        while True:
            try:
                return any(each["members"] for each in self._admin.describe_groups(groups).values())
            except (
                CoordinatorNotAvailableError,
                CoordinatorLoadInProgressError,
                NotCoordinatorError,
            ):
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)

    def shape(self, topic: str) -> tuple[str, int]:
        """Its id and its number of partitions, which is 0 if it is missing."""
        (found,) = self._admin.describe_topics([topic])
        return str(found.get("topic_id") or ""), len(found["partitions"])

    def offsets(self, topic: str, which: int) -> list[int]:
        partitions = [TopicPartition(topic, n) for n in range(self.shape(topic)[1])]
        found = self._admin.list_partition_offsets(dict.fromkeys(partitions, which))
        return [found[tp].offset for tp in partitions]

    def delete_misfit_inboxes(self) -> None:
        for topic in (self._names.by_item, self._names.by_user):
            if self.shape(topic)[1] not in (0, self._settings.partitions):
                old_id = self.shape(topic)[0]
                self._admin.delete_topics([topic])
                while (shape := self.shape(topic))[1] and shape[0] == old_id:
                    time.sleep(0.2)

    def rewind_intake(self, marks: list[dict[str, int]], accept_loss: bool) -> None:
        """Make intake read again whatever the archive may lack.

        `marks` has, for each partition of the inbox, how far each sender's rows are archived.
        """
        group = self._names.intake_group
        rewound = {}
        for tp, committed in self._admin.list_group_offsets(group)[group].items():
            log_id = committed.metadata or self.shape(tp.topic)[0] or tp.topic
            sender = sender_of(log_id, tp.partition)
            reached = [offset_of(known.get(sender, -2)) + 1 for known in marks]
            start = self.offsets(tp.topic, EARLIEST)[tp.partition]
            if max(reached) < min(start, committed.offset) and not accept_loss:
                raise ShillwatchError(
                    f"offsets {max(reached)} to {start - 1} of {tp.topic}[{tp.partition}] are "
                    "neither in the archive nor in Kafka. Restore a newer copy of the archive, or "
                    "go on without them with --accept-loss."
                )
            offset = min(max(min(reached), start), committed.offset)
            rewound[tp] = OffsetAndMetadata(offset, committed.metadata, -1)
        for error in self._admin.alter_group_offsets(group, rewound).values() if rewound else ():
            if error is not NoError:
                raise error
