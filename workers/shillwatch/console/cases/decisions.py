"""Writes a reviewer's decision to the labels topic, where it is a label like any other."""

import asyncio
import time
from typing import Literal, NamedTuple

import msgspec
from aiokafka import AIOKafkaProducer
from aiokafka.errors import KafkaError

from shillwatch.broker.clients import aiokafka_options
from shillwatch.broker.frame_producer import running
from shillwatch.config.logs import log
from shillwatch.console.cases.live import LiveRecords
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.events import iso_time
from shillwatch.core.values import LATEST_TIME, Rejected, parse_moment
from shillwatch.intake.records.labels import MAX_NOTE_LENGTH
from shillwatch.services import Services
from shillwatch_models.live.verdict import NO_LABEL

LONGEST_REASON = MAX_NOTE_LENGTH - 100
"""Characters. It leaves room for the ring's id, which is appended."""
SEND_TIMEOUT = 20.0
"""Seconds, plus one per thousand labels. A reviewer must learn that Kafka is down."""
APPLY_TIMEOUT = 5.0
"""Seconds to wait for the workers to apply a decision. A reviewer waits for the page meanwhile."""
MEMBERS_AWAITED = 200
"""How many of a ring's members are polled for their label, so that a large ring costs no more."""


class Decision(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    label: Literal["fraud", "honest", "clear"]
    reason: str
    user_id: str | None = None
    ring_id: str | None = None
    expires: str | float | None = None
    overrule: bool = False
    """Whether a ring's label also replaces those that its members have."""

    def __post_init__(self) -> None:
        if (self.user_id is None) == (self.ring_id is None):
            raise ValueError("give either user_id or ring_id")
        if not 0 < len(self.reason.strip()) <= LONGEST_REASON:
            raise ValueError(f"give a reason of 1 to {LONGEST_REASON:,} characters")
        self.expiry()

    def expiry(self) -> str | None:
        if self.expires in (None, "") or self.label == "clear":
            return None
        try:
            seconds = parse_moment(self.expires, "the expiry")
        except Rejected as why:
            raise ValueError(why.detail) from None
        if not time.time() < seconds < LATEST_TIME:
            raise ValueError("the expiry must be in the future, and before the year 2100")
        return iso_time(-(-seconds // 1))


class Outcome(NamedTuple):
    labelled: int
    applied: bool
    """False if Kafka has the labels, and the workers have not reached them yet."""


async def decide(services: Services, decision: Decision, reviewer: str, keys: list[int]) -> Outcome:
    """Label these users, and wait briefly until it is applied, so the next decision sees it."""
    live = LiveRecords(services)
    table = await live.table("user", keys)
    chosen = table.records["version"] > 0
    reason = decision.reason.strip()
    if decision.ring_id:
        reason += f" ({decision.ring_id})"
        labelled = table.records["label"] != NO_LABEL
        chosen &= labelled if decision.label == "clear" else ~labelled | decision.overrule
    fields = {"label": decision.label, "author": reviewer, "reason": reason}
    ids = [text for text, wanted in zip(table.ids, chosen, strict=True) if wanted]
    await _send(services, ids, fields | {"expires": decision.expiry()})
    log.info("a reviewer decided", reviewer=reviewer, label=decision.label, accounts=len(ids))
    times = table.records["label_time"][chosen].tolist()
    before = dict(zip(table.keys[chosen].tolist(), times, strict=True))
    return Outcome(len(ids), await _applied(live, before))


async def _applied(live: LiveRecords, before: dict[int, float]) -> bool:
    """Whether the users' labels changed in time. `before` has each one's previous label time."""
    watched, deadline = sorted(before)[:MEMBERS_AWAITED], time.monotonic() + APPLY_TIMEOUT
    while time.monotonic() < deadline:
        now = (await live.table("user", watched)).records["label_time"].tolist()
        if all(moment != before[key] for key, moment in zip(watched, now, strict=True)):
            return True
        await asyncio.sleep(0.05)
    return False


async def _send(services: Services, ids: list[str], fields: dict[str, str | None]) -> None:
    topic = services.names.labels
    producer = AIOKafkaProducer(**aiokafka_options(services.settings), enable_idempotence=True)
    try:
        async with asyncio.timeout(SEND_TIMEOUT + len(ids) / 1000), running(producer):
            acknowledgements = [
                await producer.send(
                    topic, msgspec.json.encode({"user_id": text} | fields), text.encode()
                )
                for text in ids
            ]
            await asyncio.gather(*acknowledgements)
    except (KafkaError, TimeoutError) as error:
        raise ShillwatchError(
            f"Kafka did not acknowledge the decision ({type(error).__name__}), so it may not "
            f"count. Check that Kafka is up and that workers may write to {topic}; then repeat it."
        ) from None
