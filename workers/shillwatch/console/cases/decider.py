"""Takes a decision on any subjects: checks it against others, sends its labels, and waits."""

import asyncio
import secrets
import time
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field

from shillwatch.broker.label_producer import send_labels, send_timeout
from shillwatch.config import Settings
from shillwatch.config.logs import log
from shillwatch.console.cases.archived import ArchivedCases
from shillwatch.console.cases.audit import labels_on_accounts
from shillwatch.console.cases.current_labels import Current, CurrentLabels, Decided, about
from shillwatch.console.cases.live import LiveRecords
from shillwatch.console.cases.ring_labels import (
    for_ring,
    members_to_label,
    overruled,
    why_no_effect,
)
from shillwatch.console.cases.subjects import SubjectKey
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.labels import WITHDRAWALS, Label
from shillwatch.store.decision_log import DecisionLog, SentDecision, SentLabels

APPLY_TIMEOUT = 5.0
"""Seconds to wait for the workers to apply a decision. A reviewer waits for the page meanwhile."""
SUBJECTS_AWAITED = 200
"""How many subjects are polled for their label, so that a large ring costs no more."""
OVERDUE_CHECKED = 5
"""After each decision, so many earlier ones that timed out are marked if they are applied now."""


@dataclass(frozen=True)
class Proposal:
    label: Label
    """The ids in it are used only if its subject has no record any more."""
    subjects: Sequence[SubjectKey]
    """One ring or incident, or any number of another kind."""
    overrule: bool = False
    seen: Mapping[SubjectKey, str] = field(default_factory=dict)
    """The version of each subject that its reviewer saw. A program gives none, and overwrites."""
    id: str = field(default_factory=secrets.token_hex)
    """Proposals with the same id are one decision."""
    needs_effect: bool = False
    """Whether to refuse a ring's decision that would label no member. A program gets a count."""


class ConflictError(Exception):
    """The subjects' current decisions stand in the way. Its text is for the reviewer."""


class Decider:
    def __init__(
        self, settings: Settings, live: LiveRecords, archived: ArchivedCases, sent: DecisionLog
    ) -> None:
        self.current = CurrentLabels(live, archived, sent)
        self._settings, self._live, self._archived, self._log = settings, live, archived, sent

    async def decide(self, proposal: Proposal) -> SentDecision:
        """Returns once the workers have applied it, or have taken too long.

        After a ConflictError, nothing was sent.
        """
        async with self._log.turn() if proposal.seen else nullcontext():
            first = await self._log.get(proposal.id)
            if first is None:
                sent, labels = await self._plan(proposal)
                await self._log.put(sent)
        if first:
            sent = await self._acknowledged(first)
        else:
            await self._send(sent, labels)
            kind, label = proposal.subjects[0].kind, proposal.label
            facts = {"label": label.label, "subject": kind, "labels": len(labels)}
            log.info("a reviewer decided", reviewer=label.author, **facts)
        await self._wait_for_workers(sent)
        return sent

    async def _plan(self, proposal: Proposal) -> tuple[SentDecision, list[Label]]:
        decided = await self.current.of(proposal.subjects)
        if any(decided[subject].version != seen for subject, seen in proposal.seen.items()):
            raise ConflictError(
                "a newer decision was taken since you opened this. Read it, and decide again"
            )
        states = {part: state for own in decided.values() for part, state in own.parts.items()}
        subject, spared = proposal.subjects[0], 0
        if subject.kind == "ring":
            given = await self._for_members(proposal, decided[subject])
            spared = len(decided[subject].labels) - sum(
                bool(states[member].label) for members in given.values() for member in members
            )
        else:
            if any(proposal.label.ids):
                states.setdefault(subject, Current(proposal.label.ids, 0.0, None))
            # Among several, a withdrawal leaves no trace on those that had no decision.
            is_needless = proposal.label.label in WITHDRAWALS and len(states) > 1
            chosen = [part for part, state in states.items() if state.label or not is_needless]
            given = {about(("", "", ""), proposal.label, 0.0): chosen}
        # The latest label holds, and the clock of whoever sent the last one may be ahead.
        latest = max((state.time for state in states.values()), default=0.0)
        now = max(round(time.time() * 1000), round(latest * 1000) + 1) / 1000
        labels = [about(states[s].ids, label, now) for label, own in given.items() for s in own]
        parts = [
            SentLabels(label, dict.fromkeys(map(str, own), now)) for label, own in given.items()
        ]
        names = list(map(str, proposal.subjects))
        deadline = time.time() + 2 * send_timeout(len(labels))
        kind = proposal.label.label
        return SentDecision(proposal.id, kind, now, names, parts, spared, deadline), labels

    async def _for_members(
        self, proposal: Proposal, ring: Decided
    ) -> dict[Label, list[SubjectKey]]:
        ring_id, label = proposal.subjects[0].id, proposal.label
        if proposal.needs_effect and (
            why := why_no_effect(ring_id, label, proposal.overrule, ring)
        ):
            raise ConflictError(why)
        members = members_to_label(ring_id, label, proposal.overrule, ring.parts)
        own = for_ring(label, ring_id)
        if label.label != "clear" or proposal.overrule:
            return {own: members}
        given: dict[Label, list[SubjectKey]] = {own: []}
        earlier = await labels_on_accounts(self._live, self._archived, self._log, members)
        for member in members:
            restored = overruled(ring_id, label.author, earlier[member])
            given.setdefault(restored or own, []).append(member)
        return given

    async def _send(self, sent: SentDecision, labels: list[Label]) -> None:
        try:
            times = iter(await send_labels(self._settings, labels) if labels else ())
        except ShillwatchError:
            await self._log.delete(sent.id)
            raise
        for part in sent.parts:
            part.times = {name: next(times) for name in part.times}
        sent.deadline = None
        await self._log.put(sent)

    async def _acknowledged(self, first: SentDecision) -> SentDecision:
        """For a repeat: wait until Kafka has the first, which another worker may be sending."""
        while sent := await self._log.get(first.id):
            if sent.deadline is None:
                return sent
            await asyncio.sleep(0.05)
        raise ShillwatchError(
            "Kafka did not acknowledge the decision, so it may not count. Check that Kafka is up; "
            "then repeat it."
        )

    async def _wait_for_workers(self, sent: SentDecision) -> None:
        deadline = time.monotonic() + APPLY_TIMEOUT
        while not await self._is_applied(sent, SUBJECTS_AWAITED):
            if time.monotonic() > deadline:
                return
            await asyncio.sleep(0.05)
        overdue = [
            other
            for other in await self._log.unapplied()
            if other.time < sent.time - APPLY_TIMEOUT and other.deadline is None
        ]
        for each in (sent, *overdue[:OVERDUE_CHECKED]):
            if await self._is_applied(each):
                await self._log.mark_applied(each.id)

    async def _is_applied(self, sent: SentDecision, most: int | None = None) -> bool:
        entries = [entry for part in sent.parts for entry in part.times.items()][:most]
        times = {SubjectKey.parse(name): sent_at for name, sent_at in entries}
        states = await self.current.applied(times)
        return all(state.time >= times[subject] for subject, state in states.items())
