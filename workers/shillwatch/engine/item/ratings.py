"""The part of a step that applies ratings, edits, deletes and what the archive has dropped."""

import math

import numpy as np

from shillwatch.core.changes.flags import COPY, REFILL
from shillwatch.core.changes.ledger import BY_FLAGS, ERASE, EXPIRE
from shillwatch.core.packed_ids import PackedIds
from shillwatch.engine.frames import ForgetFrame, RaterFrame, RatingFrame, RefillFrame
from shillwatch.engine.item import changes, erasures, kernels, retries
from shillwatch.engine.item.changes import Changes, Reach
from shillwatch.engine.item.context import Context
from shillwatch.engine.item.decisions import await_rating, forget_labels
from shillwatch.engine.item.grounds import NEVER, NO_RATING
from shillwatch.engine.item.histogram import levels_of
from shillwatch.engine.item.ledger import Ledger
from shillwatch.engine.item.record import VIEW
from shillwatch.engine.item.row_index import RowIndex
from shillwatch.engine.item.verdicts import ON_INCIDENT, judge, set_rating
from shillwatch.engine.item.waves import end_wave, follow_wave
from shillwatch.engine.state import Load, Table
from shillwatch.engine.traits import traits_of
from shillwatch_models.core.arrays import Counts, Floats, Keys, Record, Records
from shillwatch_models.core.scale import VALUE_STEPS
from shillwatch_models.incidents.state import OPEN
from shillwatch_models.live.rating_verdict import IN_EXCESS, PLANTED


class Ratings:
    def __init__(self, step: Context, seen_events: Table | None, index: RowIndex | None) -> None:
        """A table is None if no frame of the step needs it."""
        self._step = step
        self._seen_events = seen_events
        self._index = index
        self._ledger: Ledger | None = None

    def apply(self, frame: RatingFrame | ForgetFrame, reach: Reach) -> Load[None]:
        """`reach` is the frame's own."""
        ledgers = self._step.ledgers
        if self._index:
            reach = reach.with_hints(self._index)
        self._ledger = None
        if ledgers and (len(reach.items) or len(reach.claimed)):
            self._ledger = yield from ledgers.open(self._step.items.slots(reach.items), reach.users)
        if isinstance(frame, ForgetFrame):
            yield from self._forget(frame)
        else:
            fresh = self._without_retries(frame)
            claimed = reach.claimed if fresh is frame else changes.claimed_keys(fresh.rows)
            yield from self._rate(fresh, claimed)
        if self._ledger:
            self._ledger.store()

    def _without_retries(self, frame: RatingFrame) -> RatingFrame:
        if (buckets := self._seen_events) is None:
            return frame
        events = frame.rows["event"].copy()
        slots = buckets.slots(retries.buckets_of(events))
        retried = retries.find_retries(buckets.records, slots, events)
        counts = self._step.output.counts
        counts["retries",] += int(np.sum(retried & (frame.rows["flags"] & COPY == 0)))
        return frame.take(np.flatnonzero(~retried)) if retried.any() else frame

    def _rate(self, frame: RatingFrame, claimed: Keys) -> Load[None]:
        header, items, rows = self._step.header, self._step.items, frame.rows
        own = changes.of_ratings(frame, items, self._step.scale)
        displaced = erased = None
        if not isinstance(frame, RefillFrame):
            items.name(own.changes["item"], frame.item_ids, own.rows)
            if self._index and self._ledger and len(claimed):
                displaced = changes.of_claims(rows, claimed, items, self._index, self._ledger)
            if self._index and header.needs_refill:
                self._index.note_claims(claimed)
        elif self._index:
            own = own.take(~self._index.were_claimed(own.row_keys))
        if header.erasures:
            columns = (rows[name][own.rows] for name in ("user", "key", "sent"))
            covered, first = erasures.screen(header, *columns)
            own, erased = own.take(~covered), changes.erasing(own.take(first))
        given = changes.in_order(displaced, erased, own)
        yield from self._apply_changes(given, rows["sent"][given.rows], frame)

    def _forget(self, frame: ForgetFrame) -> Load[None]:
        rows, items = frame.rows, self._step.items
        given = changes.of_forgetting(frame, items)
        given = given.take(~erasures.rated_since(self._step.header, rows["user"], rows["key"]))
        yield from self._apply_changes(given, np.full(len(given.rows), frame.time), frame)
        # A ledger that awaits its refill may not have known them. They stay in baselines, nameless.
        if frame.is_erasure:
            users, slots = items.records["watch"]["recent"]["user"], given.changes["item"]
            found, places = np.nonzero(users[slots] == given.changes["user"][:, None])
            users[slots[found], places] = 0

    def _apply_changes(
        self, given: Changes, sent: Floats, frame: RatingFrame | ForgetFrame
    ) -> Load[None]:
        step, count = self._step, len(given.rows)
        if not count:
            return
        header, items, effects = step.header, step.items, self._apply_to_ledger(given)
        yield from self._prefetch_grounds(given.changes, effects)
        progresses = np.zeros(1, kernels.PROGRESS)
        progress = progresses[0]
        progress["version"], progress["snapshot"] = header.version, header.snapshot
        progress["is_in_snapshot"] = isinstance(frame, ForgetFrame) and frame.is_in_snapshot
        progress["intervals"] = levels_of(step.scale).intervals
        passed_on, sources = np.zeros(count, RaterFrame.ROW), np.empty(count, np.int64)
        views = np.empty(2 * count, VIEW)
        is_noted = np.fromiter(map(bool, items.notes), bool, len(items.notes))
        arrays = items.records, is_noted, step.platform, given.changes, effects, sent, progresses
        while kernels.apply_changes(*arrays, passed_on, sources, views):
            if progress["viewed"]:  # Before the notes change.
                step.publish(views[: progress["viewed"]])
                progress["viewed"] = 0
            index, has_come = divmod(int(progress["halves"]) - 1, 2)
            change = given.changes[index]
            step.rows.sent, step.rows.place = float(sent[index]), int(progress["passed"])
            follow = _follow_arrival if has_come else _follow_departure
            yield from follow(step, change, effects[index], progress["outcome"])
            is_noted[change["item"]] = bool(items.notes[change["item"]])
        header.version = int(progress["version"])
        step.publish(views[: progress["viewed"]])
        self._pass_on(passed_on[: progress["passed"]], given, sources[: progress["passed"]], frame)

    def _apply_to_ledger(self, given: Changes) -> Records:
        if not self._ledger:
            return changes.all_new(given.changes)
        effects = self._ledger.apply(given.changes)
        if self._index and len(keyed := np.flatnonzero(given.row_keys)):
            items = self._step.items.keys[given.changes["item"][keyed]]
            users, held = given.changes["user"][keyed], effects["holds_tag"][keyed]
            self._index.update(given.row_keys[keyed], items, users, held)
        return effects

    def _prefetch_grounds(self, given: Records, effects: Records) -> Load[None]:
        """One load for the changes that are likely to pause, in place of one each."""
        items, slots = self._step.items.records, given["item"]
        if not items["grounds"].any():
            return
        is_busy = (items["watch"]["incident"]["state"] == OPEN) | (items["awaited"] != 0)
        likely = (items["grounds"] > 0)[slots] & (is_busy[slots] | ~np.isnan(effects["earlier"]))
        pairs = zip(slots[likely].tolist(), given["user"][likely].tolist(), strict=True)
        yield from self._step.grounds.prefetch(pairs)

    def _pass_on(
        self, rows: Records, given: Changes, sources: Counts, frame: RatingFrame | ForgetFrame
    ) -> None:
        """Send the ratings' rows, each followed by the evidence and verdicts that it led to."""
        step, own = self._step, given.rows[sources]
        rows["item"] = step.items.keys[given.changes["item"][sources]]
        passed = RaterFrame(data=rows.tobytes(), ids=PackedIds(bytes(len(rows))))
        if isinstance(frame, RatingFrame):
            # Without a ledger a generation follows, which finds more links.
            if self._ledger and (traits := traits_of(frame, own)) is not None:
                passed.traits = traits.tobytes()
            # A change that follows from a row's key is about another user than that row names.
            named = np.where(given.changes["action"][sources] == BY_FLAGS, own, len(frame))
            passed.ids = PackedIds.joined([frame.user_ids, PackedIds.of([""])]).take(named)
            if reviews := frame.fields.get("review_id"):
                reviews = [*reviews, None]
                passed.notes = [str(reviews[row] or "").encode() for row in named.tolist()]
        if step.rows:
            others, places = step.rows.take(step.header.snapshot)
            order = np.argsort(np.append(np.arange(1, len(rows) + 1), places), kind="stable")
            passed = passed.followed_by([others]).take(order)
        step.pass_on(passed)


def _follow_departure(step: Context, change: Record, effect: Record, outcome: Record) -> Load[None]:
    """A rating has left, or the archive has dropped it. In an edit, the new one comes next."""
    slot, user, action = int(change["item"]), int(change["user"]), change["action"]
    leaves, is_edit = not math.isnan(effect["earlier"]), not math.isnan(effect["value"])
    if leaves and not change["flags"] & REFILL and (step.items.notes[slot] or outcome["changed"]):
        notes = step.notes(slot)
        notes.withdraw(float(effect["earlier"]), float(effect["earlier_time"]))
        step.put_notes(slot, notes)
        if outcome["changed"]:
            end_wave(step, slot)
        step.review_incidents(slot)
    is_forgotten = action in (EXPIRE, ERASE) and not is_edit
    entry = yield from step.grounds.get(slot, user)
    if entry and not leaves and entry.steps != NO_RATING:  # Only an outdated review has gone.
        return
    if is_forgotten:
        forget_labels(step, slot, user)
    if not entry:
        return
    set_rating(step, slot, entry, NO_RATING, math.nan)
    # What was known of the account holds for its next rating too, unless that is a new one.
    entry.found &= ~(IN_EXCESS | PLANTED | ON_INCIDENT)
    entry.wave_mark, entry.decided_wave_mark, entry.is_excess = NEVER, NEVER, False
    if is_forgotten or not (is_edit or entry.decision_mark != NEVER):
        step.grounds.drop(slot, entry)
    elif not is_edit:
        await_rating(step, slot, entry)


def _follow_arrival(step: Context, change: Record, effect: Record, outcome: Record) -> Load[None]:
    slot, user = int(change["item"]), int(change["user"])
    rating = user, round(effect["value"] * VALUE_STEPS), float(effect["time"])
    entry = yield from step.grounds.get(slot, user)
    if entry:
        set_rating(step, slot, entry, *rating[1:])
    if outcome["went_on"] or outcome["changed"]:
        yield from follow_wave(step, slot, outcome, rating)
    if entry:
        judge(step, slot, entry, step.incidents(slot))
