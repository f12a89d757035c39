"""The audit trail: every label that was ever given.

The archive holds it, which is why it survives a rebuild. Labels that have not reached the archive
yet are found in the records of their users and items, and in the log of the latest decisions.
"""

import asyncio
from collections.abc import Collection, Iterable, Iterator
from itertools import chain

import pyarrow as pa
import pyarrow.compute as pc

from shillwatch.archive.tables import LABELS, label_rows
from shillwatch.console.cases.archived import ArchivedCases
from shillwatch.console.cases.current_labels import about
from shillwatch.console.cases.live import Account, LiveRecords, erasure_times, key_of
from shillwatch.console.cases.subjects import SubjectKey
from shillwatch.core.labels import Label
from shillwatch.engine.agent import DECIDED
from shillwatch.engine.user.notes import UserNotes
from shillwatch.store.decision_log import DecisionLog, SentDecision

LATEST_DECIDED = 2000
"""How many recently labelled users are read, and how many items, which bounds a page's work. Labels
beyond those show after the archive's next update."""
LONGEST_GAP = 0.25
"""Seconds between two labels of one decision. Workers give them all one time, but a broker or
another producer may stamp each as it comes."""


async def audit_trail(live: LiveRecords, archived: ArchivedCases, log: DecisionLog) -> pa.Table:
    """Every label, the latest first. Pass its rows to `labels_in`, which applies erasures."""
    decided, _ = await live.latest("user", DECIDED, LATEST_DECIDED)
    notes = map(UserNotes.decode, (await live.table("user", decided)).notes)
    items, _ = await live.latest("item", DECIDED, LATEST_DECIDED)
    logged = await _logged(live, await log.acknowledged(), "account", "rating", "incident")
    recent = chain(_given(notes), await live.decisions(items), logged)
    return await asyncio.to_thread(_merged, await archived.labels(), recent)


def decisions_in(trail: pa.Table) -> list[list[int]]:
    """The rows of each decision, the latest first. A ring's or a selection's labels are one."""
    columns = (trail[name].to_pylist() for name in ("label", "author", "reason", "expires"))
    is_on_incident = (bool(text) for text in trail["incident_id"].to_pylist())
    decisions: list[list[int]] = []
    times, latest = trail["time"].to_pylist(), dict[tuple[object, ...], list[int]]()
    for row, alike in enumerate(zip(*columns, is_on_incident, strict=True)):
        rows = latest.get(alike)
        if rows is None or times[rows[-1]] - times[row] > LONGEST_GAP:
            rows = latest[alike] = []
            decisions.append(rows)
        rows.append(row)
    return decisions


async def labels_in(live: LiveRecords, rows: pa.Table) -> list[Label]:
    """The labels in these rows, without those of users erased since the archive's last update."""
    labels = _labels(rows)
    erased_at = erasure_times(await live.table("user", rows["user"].to_pylist()))
    return [label for label in labels if _is_after_erasure(label, erased_at[key_of(label.user_id)])]


async def labels_of(archived: ArchivedCases, account: Account) -> list[Label]:
    """The labels on one account itself, the latest first."""
    rows = await archived.labels()
    own = rows.filter(pc.equal(rows["user"], pa.scalar(account.key, pa.uint64())))
    labels = _labels(_merged(own.filter(pc.equal(own["item_id"], "")), _given([account.notes])))
    return [
        label for label in labels if _is_after_erasure(label, float(account.record["erased_at"]))
    ]


async def labels_on_accounts(
    live: LiveRecords, archived: ArchivedCases, log: DecisionLog, accounts: Collection[SubjectKey]
) -> dict[SubjectKey, list[Label]]:
    """Each account's labels, the latest first, with those that the workers have yet to apply."""
    by_key = {account.user: account for account in accounts}
    unapplied, table = await log.unapplied(), await live.table("user", by_key)
    rows = await archived.labels()
    rows = rows.filter(pc.is_in(rows["user"], pa.array(by_key, pa.uint64())))
    noted = _given(map(UserNotes.decode, table.notes))
    recent = chain(noted, await _logged(live, unapplied, "account"))
    merged = _merged(rows.filter(pc.equal(rows["item_id"], "")), recent)
    found: dict[SubjectKey, list[Label]] = {account: [] for account in accounts}
    for label in await labels_in(live, merged):
        if account := by_key.get(label.key):
            found[account].append(label)
    return found


async def _logged(live: LiveRecords, log: Iterable[SentDecision], *kinds: str) -> list[Label]:
    """These decisions' labels on subjects of these kinds. Erased users are left out."""
    entries = [
        (SubjectKey.parse(name), part.label, sent_at)
        for sent in log
        for part in sent.parts
        for name, sent_at in part.times.items()
        if name.startswith(kinds)
    ]
    users = await live.ids("user", (subject.user for subject, _, _ in entries))
    items = await live.ids("item", (s.item for s, _, _ in entries if s.kind == "rating"))
    labels = []
    for subject, label, sent_at in entries:
        if subject.kind == "incident":
            labels.append(about(("", "", subject.id), label, sent_at))
        elif subject.user in users and (subject.kind == "account" or subject.item in items):
            ids = users[subject.user], items.get(subject.item, ""), ""
            labels.append(about(ids, label, sent_at))
    return labels


def _given(notes: Iterable[UserNotes]) -> Iterator[Label]:
    return (change.label for own in notes for change in own.history if change.label)


def _merged(archived: pa.Table, recent: Iterable[Label]) -> pa.Table:
    both = pa.concat_tables([archived, label_rows(list(recent))])
    by_ids = [(name, "ascending") for name in ("user_id", "item_id", "incident_id")]
    return both.group_by(LABELS.names).aggregate([]).sort_by([("time", "descending"), *by_ids])


def _labels(rows: pa.Table) -> list[Label]:
    return [Label(**row) for row in rows.drop_columns("user").to_pylist()]


def _is_after_erasure(label: Label, erased_at: float) -> bool:
    return not erased_at or label.time > erased_at
