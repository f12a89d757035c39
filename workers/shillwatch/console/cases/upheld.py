"""How often people agreed with the machine: the decisions in force, by what had flagged them."""

import time
from collections import defaultdict
from dataclasses import dataclass, field

import pyarrow.compute as pc

from shillwatch.console.cases.archived import ArchivedCases
from shillwatch.console.cases.audit import audit_trail, labels_in
from shillwatch.console.cases.live import LiveRecords
from shillwatch.core.incident_ids import DIRECTION_NAMES
from shillwatch.core.labels import Label, is_in_force
from shillwatch.engine.agent import DECIDED
from shillwatch.engine.user.notes import UserNotes
from shillwatch.store.decision_log import DecisionLog

MOST_ACCOUNTS = 20_000
"""The latest labelled ones are read, which bounds the page's work."""


@dataclass
class Tally:
    upheld: list[Label] = field(default_factory=list)
    overturned: list[Label] = field(default_factory=list)

    def add(self, label: Label) -> None:
        (self.upheld if label.label in ("fraud", "attack") else self.overturned).append(label)

    @property
    def decided(self) -> int:
        return len(self.upheld) + len(self.overturned)


@dataclass
class Upheld:
    by_status: dict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    by_signal: dict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    """An account counts under each signal that it had."""
    incidents: dict[str, Tally] = field(default_factory=lambda: defaultdict(Tally))
    """By direction."""
    not_flagged: Tally = field(default_factory=Tally)
    unread: int = 0
    """Accounts that were labelled before the latest MOST_ACCOUNTS."""


async def count_upheld(live: LiveRecords, archived: ArchivedCases, log: DecisionLog) -> Upheld:
    latest, total = await live.latest("user", DECIDED, MOST_ACCOUNTS)
    counts, now = Upheld(unread=total - len(latest)), time.time()
    decided = {}
    async for table in live.tables("user", latest):
        for key, notes in zip(table.keys.tolist(), map(UserNotes.decode, table.notes), strict=True):
            if notes.label and is_in_force(notes.label, now):
                decided[key] = notes.label, notes.reviewed
    for _, (own, reviewed) in sorted(decided.items()):
        if reviewed is None:
            counts.not_flagged.add(own)
            continue
        counts.by_status[reviewed.status].add(own)
        for signal in reviewed.signals:
            counts.by_signal[signal].add(own)
    trail = await audit_trail(live, archived, log)
    labels = await labels_in(live, trail.filter(pc.not_equal(trail["incident_id"], "")))
    for label in {label.incident_id: label for label in reversed(labels)}.values():
        if is_in_force(label, now) and (named := label.incident):
            counts.incidents[DIRECTION_NAMES[label.direction or named.direction]].add(label)
    return counts
