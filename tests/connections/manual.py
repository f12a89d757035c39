"""Carries out what docs/reference/security.md tells an operator to do."""

import re
import shlex
from collections import defaultdict
from itertools import pairwise
from pathlib import Path

from kafka.admin import (
    ACL,
    ACLOperation,
    ACLPermissionType,
    ACLResourcePatternType,
    ResourcePattern,
    ResourceType,
)

PAGE = (Path(__file__).parents[2] / "docs/reference/security.md").read_text()


def redis_rules(*purposes):
    rules = re.search(r"^ACL SETUSER shillwatch on >PASSWORD (.*)", PAGE, re.M)[1]
    # Each test's namespace starts so.
    return " ".join([rules, "~test-*", *map(added_rules, purposes)])


def added_rules(purpose):
    return re.search(rf"^\| {purpose}.* \| `(.*)` \|", PAGE, re.M)[1].replace("\\", "")


def create_topics(admin, space=""):
    topics = {
        space + flags["topic"][0]: {
            "num_partitions": int(flags["partitions"][0]),
            "replication_factor": 1,
            "configs": dict(pair.split("=") for pair in flags["config"]),
        }
        for flags in map(flags_of, re.findall(r"^\$topics (.*)", PAGE, re.M))
    }
    topics[f"{space}ratings"] = {"num_partitions": 3, "replication_factor": 1}
    admin.create_topics(topics, wait_for_metadata=True)


def acls(user, space=""):
    lines = re.findall(r"^\$allow (.*)", PAGE, re.M)
    return [acl for line in lines for acl in acls_of(line, user, space)]


def acls_of(command, user, space=""):
    flags = flags_of(command)
    pattern = ACLResourcePatternType[(flags["resource-pattern-type"] or ["literal"])[0].upper()]
    return [
        ACL(
            f"User:{user}",
            "*",
            ACLOperation[re.sub(r"\B(?=[A-Z])", "_", operation).upper()],
            ACLPermissionType.ALLOW,
            ResourcePattern(ResourceType[kind.upper().replace("-", "_")], space + name, pattern),
        )
        for operation in flags["operation"]
        for kind in ("topic", "group", "transactional-id")
        for name in flags[kind]
    ]


def flags_of(command):
    flags = defaultdict(list)
    for word, value in pairwise(shlex.split(command)):
        if word.startswith("--"):
            flags[word[2:]].append(value)
    return flags
