"""Asks for users to be erased, through the labels topic like any other such request."""

import msgspec

from shillwatch.broker.topics import ensure_topics
from shillwatch.commands.topic_records import send_records
from shillwatch.config import Settings
from shillwatch.config.names import Names
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.values import Rejected, parse_id


def request_erasure(settings: Settings, user_ids: list[str]) -> None:
    try:
        requests = [{"user_id": parse_id(text, "USER"), "label": "erase"} for text in user_ids]
    except Rejected as why:
        raise ShillwatchError(why.detail) from None
    topic = Names.of(settings).labels
    ensure_topics(settings, only=[topic])
    send_records(
        settings, topic, ((r["user_id"].encode(), msgspec.json.encode(r)) for r in requests)
    )
