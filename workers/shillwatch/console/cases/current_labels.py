"""The decision that holds for each subject now, also where the workers have not applied it yet."""

import math
import time
import zlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, cast

import pyarrow as pa
import pyarrow.compute as pc
from msgspec.structs import replace

from shillwatch.console.cases.archived import ArchivedCases
from shillwatch.console.cases.lists import incident_in, is_named
from shillwatch.console.cases.live import LiveRecords
from shillwatch.console.cases.subjects import SubjectKey
from shillwatch.core.incident_ids import IncidentId
from shillwatch.core.labels import Label, LabelKind, is_in_force
from shillwatch.engine.item.grounds import GroundsTable
from shillwatch.engine.item.notes import ItemNotes
from shillwatch.engine.user.notes import UserNotes
from shillwatch.store.decision_log import DecisionLog
from shillwatch_models.live.rating_verdict import DECIDED

_RATING_LABELS = {ground: cast(LabelKind, label) for label, ground in DECIDED.items()}


class Current(NamedTuple):
    """The state of one account, rating or incident."""

    ids: tuple[str, str, str]
    """The user's, the item's and the incident's id, as in `Label.ids`."""
    time: float
    """That of its latest label, even a withdrawal. 0 if it never had one."""
    label: Label | None
    """The one in force."""
    is_applied: bool = True


@dataclass(frozen=True)
class Decided:
    """A subject's state: its own, or that of each of a ring's members."""

    parts: Mapping[SubjectKey, Current]

    @property
    def labels(self) -> list[Label]:
        """Those in force, the latest first."""
        labels = (part.label for part in self.parts.values() if part.label)
        return sorted(labels, key=lambda label: -label.time)

    @property
    def is_applied(self) -> bool:
        return all(part.is_applied for part in self.parts.values())

    @property
    def version(self) -> str:
        """It changes with each decision. A form carries it, to show what its reviewer has seen."""
        # It leaves out times, since a broker may give a label its own.
        labels = sorted((a.ids, a.label, a.author, a.reason, a.expires or 0) for a in self.labels)
        return f"{zlib.crc32(ascii(labels).encode()):08x}"


class CurrentLabels:
    def __init__(self, live: LiveRecords, archived: ArchivedCases, log: DecisionLog) -> None:
        self._live, self._archived, self._log = live, archived, log

    async def of(self, subjects: Collection[SubjectKey]) -> dict[SubjectKey, Decided]:
        """An erased account, or a ring that is gone, has no parts."""
        parts = {subject: await self._parts(subject) for subject in subjects}
        found = await self.read([part for own in parts.values() for part in own])
        return {
            subject: Decided({part: found[part] for part in own if part in found})
            for subject, own in parts.items()
        }

    async def read(self, subjects: Collection[SubjectKey]) -> dict[SubjectKey, Current]:
        """For accounts, ratings and incidents. Those that are unseen or erased are left out."""
        if not subjects:
            return {}
        # In this order, a decision that is applied meanwhile is in one of the two.
        unapplied, found = await self._log.unapplied(), await self.applied(subjects)
        named = {str(subject): subject for subject in found} if unapplied else {}
        for part in (part for sent in unapplied for part in sent.parts):
            for name in part.times.keys() & named.keys():
                subject, sent_at = named[name], part.times[name]
                if sent_at > found[subject].time:
                    ids = found[subject].ids
                    label = _in_force(about(ids, part.label, sent_at))
                    found[subject] = Current(ids, sent_at, label, is_applied=False)
        return found | await self._with_authors(found)

    async def applied(self, subjects: Collection[SubjectKey]) -> dict[SubjectKey, Current]:
        """As `read`, from the workers' records alone.

        A label on a rating or an incident may lack its author.
        """
        users = await self._live.table("user", (s.user for s in subjects if s.kind != "incident"))
        slots = {key: slot for slot, key in enumerate(users.keys.tolist()) if users.ids[slot]}
        found, by_item = {}, dict[int, list[SubjectKey]]()
        for subject in subjects:
            if subject.kind == "incident":
                found[subject] = await self._incident(subject)
            elif (slot := slots.get(subject.user)) is None:
                continue
            elif subject.kind == "rating":
                by_item.setdefault(subject.item, []).append(subject)
            elif users.records["version"][slot]:
                label = UserNotes.decode(users.notes[slot]).label
                latest = float(users.records["label_time"][slot])
                found[subject] = Current((users.ids[slot], "", ""), latest, _in_force(label))
        for item, own in by_item.items():
            found |= await self._ratings(item, {s: users.ids[slots[s.user]] for s in own})
        return found

    async def _parts(self, subject: SubjectKey) -> list[SubjectKey]:
        if subject.kind != "ring":
            return [subject]
        rings = (await self._archived.casebook()).all_rings
        return [SubjectKey.account(m) for r in rings if r.id == subject.id for m in r.members]

    async def _ratings(
        self, item: int, user_ids: Mapping[SubjectKey, str]
    ) -> dict[SubjectKey, Current]:
        items, run = await self._live.table("item", [item]), self._live.dry_run("item", item)
        if not items.ids[0]:
            return {}
        grounds, noted, found = GroundsTable(items), ItemNotes.decode(items.notes[0]).labels, {}
        await run.read(grounds.prefetch((0, subject.user) for subject in user_ids))
        for subject, user_id in user_ids.items():
            ids, entry = (user_id, items.ids[0], ""), await run.read(grounds.get(0, subject.user))
            own = [label for label in noted if label.ids == ids]
            if entry and entry.decided_at:
                kind = _RATING_LABELS.get(entry.decision, "undecided")
                own.append(_unsigned(ids, kind, entry.decided_at, entry.expires))
            found[subject] = _latest(ids, own)
        return found

    async def _incident(self, subject: SubjectKey) -> Current:
        """A decision on any id that an incident overlaps holds for it."""
        items, asked = await self._live.table("item", [subject.item]), IncidentId.parse(subject.id)
        notes, ids = ItemNotes.decode(items.notes[0]), ("", "", subject.id)
        event = self._live.describe("item", items).get(subject.item)
        incident = incident_in(event, asked) if event and asked else None
        own: list[Label] = []
        for ruling in notes.rulings:
            named = ruling.window.id_on(subject.item)
            if str(named) == subject.id or (incident and is_named(incident, named)):
                own += (a for a in notes.labels if (a.incident, a.time) == (named, ruling.time))
                kind = ruling.decision or "clear"
                own.append(_unsigned(("", "", str(named)), kind, ruling.time, ruling.expires))
        return _latest(ids, own)

    async def _with_authors(self, found: Mapping[SubjectKey, Current]) -> dict[SubjectKey, Current]:
        """An item's record keeps the author and the reason of only its latest few labels."""
        lacking = {
            subject: state.label
            for subject, state in found.items()
            if subject.item and state.label and not (state.label.author or state.label.reason)
        }
        if not lacking:
            return {}
        rows = await self._archived.labels()
        times = pa.array([label.time for label in lacking.values()], pa.float64())
        rows = rows.filter(pc.is_in(rows["time"], times)).drop_columns("user")
        known = {(a.ids, a.time): a for a in (Label(**row) for row in rows.to_pylist())}
        for part in (part for sent in await self._log.acknowledged() for part in sent.parts):
            for subject, label in lacking.items():
                if part.times.get(str(subject)) == label.time:
                    known[label.ids, label.time] = about(label.ids, part.label, label.time)
        return {
            subject: found[subject]._replace(label=known.get((label.ids, label.time), label))
            for subject, label in lacking.items()
        }


def about(ids: tuple[str, str, str], label: Label, sent_at: float) -> Label:
    """The label, for the subject with these ids."""
    return replace(label, user_id=ids[0], item_id=ids[1], incident_id=ids[2], time=sent_at)


def _unsigned(ids: tuple[str, str, str], kind: LabelKind, given_at: float, expiry: float) -> Label:
    return about(ids, Label("", kind, expires=None if math.isinf(expiry) else expiry), given_at)


def _latest(ids: tuple[str, str, str], labels: Iterable[Label]) -> Current:
    """The state that the latest label gives. Of two with the same time, the first counts."""
    label = max(labels, key=lambda label: label.time, default=None)
    return Current(ids, label.time if label else 0.0, _in_force(label))


def _in_force(label: Label | None) -> Label | None:
    return label if label and is_in_force(label, time.time()) else None
