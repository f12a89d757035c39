"""Creates the topics that are missing, and checks the ones that are not."""

import time
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import (
    LeaderNotAvailableError,
    NoError,
    TopicAlreadyExistsError,
    UnknownTopicOrPartitionError,
    for_code,
)

from shillwatch.broker.clients import CONNECT_TIMEOUT, kafka_python_errors, kafka_python_options
from shillwatch.config import Settings, variable
from shillwatch.errors import ShillwatchError
from shillwatch.names import Names

INBOX_RETENTION_DAYS = 7
"""How long workers may be down, or the archive failing, before history is lost."""


@dataclass(frozen=True)
class Cluster:
    id: str
    topic_ids: dict[str, str]
    """Empty text for each, on brokers before 2.8."""
    partitions: dict[str, int]


def topic_configs(names: Names) -> dict[str, dict[str, str]]:
    compacted = {"cleanup.policy": "compact"}
    inbox = {"cleanup.policy": "delete", "retention.ms": str(INBOX_RETENTION_DAYS * 86_400_000)}
    return {
        names.ratings: {},
        names.labels: {},
        names.dead_letter: {},
        names.by_item: inbox,
        names.by_user: inbox,
        names.reputation: compacted,
        names.item_reputation: compacted,
    }


def ensure_topics(settings: Settings, only: Iterable[str] | None = None) -> Cluster:
    names = Names.of(settings)
    configs = topic_configs(names)
    wanted = list(only or configs)
    with (
        kafka_python_errors(settings),
        closing(KafkaAdminClient(**kafka_python_options(settings))) as admin,
    ):
        found = _describe(admin, wanted)
        if missing := [name for name in wanted if name not in found]:
            _create(admin, settings, {name: configs[name] for name in missing})
            found = _await_leaders(admin, wanted)
        cluster_id = admin.describe_cluster()["cluster_id"]
    partitions = {name: len(topic["partitions"]) for name, topic in found.items()}
    for name in (names.by_item, names.by_user):
        if partitions.get(name, settings.partitions) != settings.partitions:
            raise ShillwatchError(
                f"the internal topic {name} has {partitions[name]} partitions, but "
                f"{variable('partitions')} is {settings.partitions}. They must be equal."
            )
    ids = {name: str(topic.get("topic_id") or "") for name, topic in found.items()}
    return Cluster(cluster_id or "kafka", ids, partitions)


def _describe(admin: KafkaAdminClient, names: list[str]) -> dict[str, Any]:
    found = {}
    for topic in admin.describe_topics(names):
        error = for_code(topic["error_code"])
        if error is NoError:
            found[topic["name"]] = topic
        elif error not in (UnknownTopicOrPartitionError, LeaderNotAvailableError):
            raise ShillwatchError(
                f"Kafka refuses to describe the topic {topic['name']} ({error.__name__}). "
                "Give this user access to it."
            )
    return found


def _create(admin: KafkaAdminClient, settings: Settings, configs: dict[str, Any]) -> None:
    shape = {
        "num_partitions": settings.partitions,
        "replication_factor": settings.replication_factor or -1,
    }
    topics = {name: shape | {"configs": config} for name, config in configs.items()}
    for topic in admin.create_topics(topics, raise_errors=False)["topics"]:
        error = for_code(topic["error_code"])
        # Workers that start together race to create them.
        if error not in (NoError, TopicAlreadyExistsError):
            raise ShillwatchError(
                f"the topic {topic['name']} is missing, and Kafka refuses to create it "
                f"({topic.get('error_message') or error.__name__}). Create it by hand."
            )


def _await_leaders(admin: KafkaAdminClient, names: list[str]) -> dict[str, Any]:
    deadline = time.monotonic() + 3 * CONNECT_TIMEOUT
    while time.monotonic() < deadline:
        found = _describe(admin, names)
        leaders = [part["leader_id"] for topic in found.values() for part in topic["partitions"]]
        if len(found) == len(names) and min(leaders) >= 0:
            return found
        time.sleep(0.1)
    raise ShillwatchError("Kafka created the topics, but has no leader for them. Check its health.")
