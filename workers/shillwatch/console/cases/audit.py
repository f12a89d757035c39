"""The audit trail: every label that was ever given.

The archive holds it, which is why it survives a rebuild. Labels that have not reached the archive
yet are found in their users' histories.
"""

import asyncio
from collections.abc import Iterable

import pyarrow as pa
import pyarrow.compute as pc

from shillwatch.archive.tables import LABELS, label_rows
from shillwatch.console.cases.archived import ArchivedCases
from shillwatch.console.cases.live import Account, LiveRecords, key_of
from shillwatch.core.labels import Label
from shillwatch.engine.agent import DECIDED
from shillwatch.engine.user.notes import UserNotes

LATEST_DECIDED = 2000
"""Users whose history is looked at. More labels than that show at the archive's next update."""


async def whole_trail(live: LiveRecords, filed: ArchivedCases) -> pa.Table:
    """The latest first. Read its rows with `labels_in`."""
    decided, _ = await live.latest("user", DECIDED, LATEST_DECIDED)
    notes = map(UserNotes.decode, (await live.table("user", decided)).notes)
    return await asyncio.to_thread(_merged, await filed.labels(), notes)


async def labels_in(live: LiveRecords, rows: pa.Table) -> list[Label]:
    """Without those of users who were erased after the archive's last update."""
    labels = _labels(rows)
    table = await live.table("user", rows["user"].to_pylist())
    erased_at = dict(zip(table.keys.tolist(), table.records["erased_at"].tolist(), strict=True))
    return [label for label in labels if _kept(label, erased_at[key_of(label.user_id)])]


async def labels_of(filed: ArchivedCases, account: Account) -> list[Label]:
    """The latest first."""
    archived = await filed.labels()
    own = archived.filter(pc.equal(archived["user"], pa.scalar(account.key, pa.uint64())))
    labels = _labels(_merged(own, [account.notes]))
    return [label for label in labels if _kept(label, float(account.record["erased_at"]))]


def _merged(archived: pa.Table, notes: Iterable[UserNotes]) -> pa.Table:
    recent = label_rows([change.label for own in notes for change in own.history if change.label])
    distinct = pa.concat_tables([archived, recent]).group_by(LABELS.names).aggregate([])
    return distinct.sort_by([("time", "descending"), ("user_id", "ascending")])


def _labels(rows: pa.Table) -> list[Label]:
    return [Label(**row) for row in rows.drop_columns("user").to_pylist()]


def _kept(label: Label, erased_at: float) -> bool:
    return not erased_at or label.time > erased_at
