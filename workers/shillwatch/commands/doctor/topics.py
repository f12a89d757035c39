"""Checks that each topic is there or can be made, may be used, and keeps what it must."""

from dataclasses import dataclass
from typing import Any

from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import ConfigResource, ConfigResourceType, OffsetSpec
from kafka.errors import (
    NoError,
    TopicAuthorizationFailedError,
    UnknownTopicOrPartitionError,
    for_code,
)

from shillwatch.broker.topics import (
    Cluster,
    check_inbox_partitions,
    create_topics,
    lacking_operations,
    topic_configs,
)
from shillwatch.commands.doctor.brokers import grant
from shillwatch.commands.doctor.report import Report
from shillwatch.commands.doctor.topic_configs import check_config
from shillwatch.config import Settings, variable
from shillwatch.config.names import Names
from shillwatch.console.views.wording import counted
from shillwatch.core.errors import ShillwatchError

Offsets = list[tuple[int, int]]
"""For each partition, its first offset and the one after its last."""


@dataclass(frozen=True)
class Topics:
    cluster: Cluster
    """Lists only the topics that exist."""
    readable: set[str]
    missing: set[str]


def check_topics(settings: Settings, admin: KafkaAdminClient, report: Report) -> Topics:
    names, cluster = Names.of(settings), admin.describe_cluster()
    found, readable, missing = {}, set(), set()
    for topic in sorted(admin.describe_topics(list(topic_configs(names))), key=lambda t: t["name"]):
        name, error = topic["name"], for_code(topic["error_code"])
        with report.check():
            if error is UnknownTopicOrPartitionError:
                missing.add(name)
                _check_missing(settings, admin, name, report)
            elif error is TopicAuthorizationFailedError:
                _refused(
                    settings,
                    name,
                    report,
                    f"This user may not see the topic {name}.",
                    grant(settings, _operations(names, name), f"--topic {name}"),
                )
            elif error is not NoError:
                report.problem(f"Topic {name}: {error.__name__}.", "See to the cluster's health.")
            else:
                found[name], before = topic, report.findings
                if _check_access(settings, topic, report) & _check_leaders(topic, report):
                    readable.add(name)
                _check_shape(settings, admin, topic, len(cluster["brokers"]), report)
                if report.findings == before:
                    report.ok(f"Topic {name} has {counted(len(topic['partitions']), 'partition')}.")
    return Topics(Cluster.of(cluster["cluster_id"], found), readable, missing)


def _operations(names: Names, topic: str) -> list[str]:
    if topic in (names.ratings, names.labels):
        return ["Read"]
    return ["Read", "Write"] if topic in (names.by_item, names.by_user) else ["Write"]


def _refused(settings: Settings, name: str, report: Report, text: str, fix: str) -> None:
    if name == Names.of(settings).rating_verdicts:
        report.warning(f"{text} Workers go on without it, and fill it once they can.", fix)
    else:
        report.problem(text, fix)


def _check_missing(settings: Settings, admin: KafkaAdminClient, name: str, report: Report) -> None:
    names = Names.of(settings)
    config = topic_configs(names)[name]
    try:
        create_topics(admin, settings, {name: config}, dry_run=True)
    except ShillwatchError as error:
        flags = [f"--config {key}={value}" for key, value in config.items()]
        if settings.replication_factor:
            flags.append(f"--replication-factor {settings.replication_factor}")
        _refused(
            settings,
            name,
            report,
            str(error).partition(" Create it by hand")[0],
            f"kafka-topics.sh --bootstrap-server {settings.kafka_brokers[0]} --create "
            f"--topic {name} --partitions {settings.partitions} {' '.join(flags)}".strip(),
        )
        return
    if name == names.ratings:
        report.warning(
            f"Topic {name} does not exist, and a worker would create it empty.",
            f"If the platform writes to another, set {variable('ratings_topic')}.",
        )
    else:
        report.ok(f"Topic {name} will be created by the first worker.")


def _check_access(settings: Settings, topic: Any, report: Report) -> bool:
    name, allowed = topic["name"], topic.get("authorized_operations")
    if not allowed:
        report.skipped(f"This Kafka does not say what this user may do with {name}.")
        return True
    if lacking := lacking_operations(topic, _operations(Names.of(settings), name)):
        _refused(
            settings,
            name,
            report,
            f"This user lacks {' and '.join(lacking)} on the topic {name}.",
            grant(settings, lacking, f"--topic {name}"),
        )
    return "Read" not in lacking


def _check_leaders(topic: Any, report: Report) -> bool:
    if leaderless := sum(part["leader_id"] < 0 for part in topic["partitions"]):
        report.problem(
            f"Topic {topic['name']} has {counted(leaderless, 'partition')} without a leader.",
            "Start the brokers that hold its replicas.",
        )
    return not leaderless


def _check_shape(
    settings: Settings, admin: KafkaAdminClient, topic: Any, brokers: int, report: Report
) -> None:
    names, name, parts = Names.of(settings), topic["name"], topic["partitions"]
    if name in (names.ratings, names.labels):
        return  # They are the platform's, and any shape will do.
    if name in (names.by_item, names.by_user):
        with report.check():
            check_inbox_partitions(settings, name, len(parts))
    if brokers > 1 and min(len(part["replica_nodes"]) for part in parts) == 1:
        report.warning(
            f"Topic {name} has a single replica, which is lost with its broker.",
            "Add replicas with kafka-reassign-partitions.sh.",
        )
    resource = ConfigResource(ConfigResourceType.TOPIC, name)
    described = admin.describe_configs([resource], config_filter="all")["topic"][name]
    if described:
        in_sync = min(len(part["isr_nodes"]) for part in parts)
        config = {key: entry["value"] for key, entry in described.items()}
        check_config(settings, name, config, in_sync, report)
    else:
        report.warning(
            f"This user may not read the configuration of {name}, so it went unchecked.",
            grant(settings, ["DescribeConfigs"], f"--topic {name}"),
        )


def offsets_of(admin: KafkaAdminClient, topic: str, partitions: int) -> Offsets:
    parts = [TopicPartition(topic, n) for n in range(partitions)]
    if not parts:
        return []
    starts = admin.list_partition_offsets(dict.fromkeys(parts, OffsetSpec.EARLIEST))
    ends = admin.list_partition_offsets(dict.fromkeys(parts, OffsetSpec.LATEST))
    return [(starts[part].offset, ends[part].offset) for part in parts]
