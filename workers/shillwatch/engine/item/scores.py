"""The part of a step that takes a generation: it replaces all that its snapshot covers."""

import numpy as np

from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.agent import is_outdated, reseed
from shillwatch.engine.frames import ItemScoreFrame, RatingScoreFrame
from shillwatch.engine.item.context import Context
from shillwatch.engine.item.decisions import await_rating
from shillwatch.engine.item.grounds import NEVER, NO_RATING, Entry
from shillwatch.engine.item.notes import overlapping, unpacked
from shillwatch.engine.item.record import VIEW, report, touch
from shillwatch.engine.item.totals import add_totals
from shillwatch.engine.item.verdicts import ON_INCIDENT, entry_for, judge
from shillwatch.engine.state import Load
from shillwatch_models.core.arrays import Counts, Mask, Record, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.scale import VALUE_STEPS
from shillwatch_models.incidents.course import retract
from shillwatch_models.incidents.detector import expire
from shillwatch_models.incidents.state import OPEN, OUTCOME
from shillwatch_models.live.rating_verdict import IN_EXCESS, ON_ACCOUNT, PLANTED

NOT_FOUND, FOUND_ENDED, FOUND_OPEN = range(3)
"""What a generation says of an item's open incident."""


def note_rating_scores(step: Context, frame: RatingScoreFrame) -> Load[None]:
    """No verdict changes yet, so that each item takes its generation at one stroke."""
    if is_outdated(step.header, frame):
        return
    slots = step.items.slots(frame.rows["key"])
    due = np.flatnonzero(step.items.records["generation"][slots] < frame.generation)
    slots, rows = slots[due], frame.rows[due]
    scored = np.rint(rows["value"] * VALUE_STEPS).astype(np.int64).tolist()
    ratings: list[tuple[int, float] | None] = list(zip(scored, rows["time"].tolist(), strict=True))
    trusted = ~0
    if step.ledgers:
        ratings = yield from step.ledgers.current(slots, rows["user"].copy())
        trusted = ~ON_ACCOUNT  # The user agent tells of accounts' labels as they change.
    yield from step.grounds.prefetch(zip(slots.tolist(), rows["user"].tolist(), strict=True))
    columns = rows[["user", "grounds", "suspicion"]].tolist()
    for row, slot, steps, rating, (user, grounds, suspicion) in zip(
        due.tolist(), slots.tolist(), scored, ratings, columns, strict=True
    ):
        if not rating:
            continue
        if rating[0] != steps:  # Edited since.
            grounds &= ~(IN_EXCESS | PLANTED | ON_INCIDENT)
        entry = yield from entry_for(step, slot, user, *rating)
        if entry.generation <= frame.generation:
            entry.generation, entry.found = frame.generation, grounds & trusted
            entry.found_ring, entry.suspicion = frame.ring_ids[row], suspicion


def apply_item_scores(step: Context, frame: ItemScoreFrame) -> Load[None]:
    header, items, rows = step.header, step.items, frame.rows
    if is_outdated(header, frame):
        return
    if frame.generation > header.generation:
        step.platform["first_ratings"]["counts"] = frame.first_ratings
        step.platform["first_ratings"]["launch_bars"] = frame.launch_bars
    reseed(header, step.platform, frame)
    header.snapshot = max(header.snapshot, frame.snapshot)
    slots = items.slots(rows["key"])
    items.name(slots, PackedIds.of(frame.ids), np.arange(len(rows)))
    due = np.flatnonzero(items.records["generation"][slots] < frame.generation)
    is_open = (items.records["watch"]["incident"]["state"][slots] == OPEN).tolist()
    forced, findings, before = np.zeros(len(rows), bool), np.zeros(len(rows), np.int64), {}
    for row, slot in zip(due.tolist(), slots[due].tolist(), strict=True):
        if items.notes[slot] or frame.notes[row] or is_open[row]:
            before[row] = step.incidents(slot)
            findings[row] = _take_incidents(step, slot, frame.notes[row], frame.snapshot)
    numbers = frame.generation, frame.snapshot, frame.as_of
    _take_totals(items.records, np.zeros(1, OUTCOME), slots, rows, due, findings, *numbers, forced)
    for row, incidents in before.items():
        forced[row] |= step.review_incidents(int(slots[row])) != incidents

    # Format 1's generations had no verdicts.
    judged = slots[due][items.records["grounds"][slots[due]] > 0].tolist() if frame.snapshot else []
    step.rows.sent = frame.as_of
    yield from step.grounds.prefetch_items(judged)
    for slot in judged:
        yield from _take_verdicts(step, slot, frame)
    items.records["platform_mean"][slots[due]] = frame.kept_mean
    views = np.empty(len(due), VIEW)
    count = _report(items.records, slots, due, forced, header.take_versions(len(rows)), views)
    step.publish(views[:count])


def _take_incidents(step: Context, slot: int, found: bytes, snapshot: int) -> int:
    item, notes, batch = step.items.records[slot], step.notes(slot), unpacked(found)
    spans = batch[["direction", "start", "end"]].tolist()
    notes.lasting = [each.window for each in step.incidents(slot) if any(map(each.meets, spans))]
    notes.take_generation(found, snapshot, float(item["quiet_after"]))
    step.put_notes(slot, notes)
    states = batch["state"][overlapping(batch, item["watch"]["incident"])]
    return FOUND_OPEN if OPEN in states else FOUND_ENDED if len(states) else NOT_FOUND


def _take_verdicts(step: Context, slot: int, frame: ItemScoreFrame) -> Load[None]:
    incidents = step.incidents(slot)
    step.items.records["awaited"][slot] = 0
    for entry in (yield from step.grounds.entries(slot)):
        is_needed = _cover(entry, frame.generation, frame.snapshot)
        judge(step, slot, entry, incidents)
        if not is_needed:
            step.grounds.drop(slot, entry)
        elif entry.steps == NO_RATING:
            await_rating(step, slot, entry)


def _cover(entry: Entry, generation: int, snapshot: int) -> bool:
    """Drop the grounds that a generation has replaced. False if the entry has nothing left."""
    if entry.generation < generation:
        entry.found, entry.found_ring = 0, ""
    if entry.wave_mark < snapshot:
        entry.wave_mark, entry.is_excess, entry.strength = NEVER, False, 0.0
    if entry.decided_wave_mark < snapshot:
        entry.decided_wave_mark = NEVER
    if entry.account_mark < snapshot:
        entry.account_mark, entry.account_mask = NEVER, 0
        entry.account &= ON_ACCOUNT
    if entry.decision_mark < snapshot and not entry.decision:
        entry.decision_mark = NEVER
    marks = entry.wave_mark, entry.decided_wave_mark, entry.account_mark, entry.decision_mark
    return bool(entry.found or entry.account or max(marks) != NEVER)


@compiled
def _take_totals(
    items: Records,
    outcomes: Records,
    slots: Counts,
    rows: Records,
    due: Counts,
    findings: Counts,
    generation: int,
    snapshot: int,
    as_of: float,
    forced: Mask,
) -> None:
    """Apply the rows that are `due`, and mark those that call for an event as `forced`."""
    for index in due:
        row, item = rows[index], items[slots[index]]
        touch(item, max(item["version"], 1), as_of)
        ratings, watch = item["totals"]["ratings"], item["watch"]
        _rebase(item, row["totals"], snapshot)
        if watch["incident"]["state"] == OPEN and item["incident_mark"] < snapshot:
            if findings[index] == NOT_FOUND:
                retract(watch, outcomes[0])
            elif findings[index] == FOUND_ENDED:
                expire(watch, np.inf, outcomes[0])
        carried = 0.0
        if snapshot == 0:
            carried = row["carried_mean"] * item["totals"]["ratings"] - item["totals"]["sum"]
        forced[index] = (
            item["generation"] == 0
            or ratings != item["totals"]["ratings"]
            or carried != item["carried"]
            or np.isnan(item["propagation"]) != np.isnan(row["propagation"])
        )
        item["generation"], item["propagation"] = generation, row["propagation"]
        item["covered"], item["carried"] = max(item["covered"], snapshot), carried


@compiled
def _report(
    items: Records, slots: Counts, due: Counts, forced: Mask, version: int, views: Records
) -> int:
    count = 0
    for index in due:
        item = items[slots[index]]
        item["version"] = version + index
        force = np.bool_(forced[index] or item["is_stale"])
        count += report(item, slots[index], force, views[count])
    return count


@compiled
def _rebase(item: Record, found: Record, snapshot: int) -> None:
    """Take a generation's totals, and add what has changed since its snapshot."""
    totals, at_mark = item["totals"], item["at_mark"]
    if snapshot == 0 or item["marked"] > snapshot:
        # What came later is unknown, as with a generation of format 1. The counts are right anyway.
        totals["judged"] = found["judged"]
        totals["disputed"][0], totals["disputed"][1] = found["disputed"][0], found["disputed"][1]
        return
    add_totals(totals, at_mark if item["marked"] == snapshot else totals, -1)
    add_totals(totals, found, 1)
    add_totals(at_mark, at_mark, -1)
