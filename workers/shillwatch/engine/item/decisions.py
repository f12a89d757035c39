"""The part of a step that applies people's decisions, and what the user agent says of accounts."""

import math

import numpy as np

from shillwatch.core.incident_ids import IncidentId
from shillwatch.core.labels import Label, is_in_force
from shillwatch.engine.agent import DECIDED
from shillwatch.engine.frames import AccountFrame, IncidentIdFrame
from shillwatch.engine.item.context import Context
from shillwatch.engine.item.grounds import NEVER, NO_RATING, Entry
from shillwatch.engine.item.incidents import Shown
from shillwatch.engine.item.notes import Ruling, Window
from shillwatch.engine.item.totals import raw_mean
from shillwatch.engine.item.verdicts import entry_for, judge, judge_all
from shillwatch.engine.item.waves import entries_within
from shillwatch.engine.state import Load
from shillwatch_models.core.dataset import keys_of
from shillwatch_models.core.scale import VALUE_STEPS
from shillwatch_models.incidents.state import SETTLED
from shillwatch_models.live import rating_verdict
from shillwatch_models.live.rating_verdict import BY_MACHINE, BY_SUSPECT, ON_ACCOUNT


def decide_incident(step: Context, slot: int, label: Label) -> Load[None]:
    incident_id, notes, before = label.incident, step.notes(slot), step.incidents(slot)
    assert incident_id
    window = Window.of(incident_id, label.direction)
    ruling = Ruling(window, None, label.time, math.inf, names_camp=bool(label.direction))
    if label.label in ("attack", "legitimate") and is_in_force(label, label.time):
        ruling.decision = "attack" if label.label == "attack" else "legitimate"
        ruling.expires = _expiry(label)
    notes.rule(ruling)
    notes.labels.append(label)
    step.put_notes(slot, notes)
    _list_decided(step, slot)
    item = step.items.records[slot]
    if not item["version"]:  # A rebuild sends decisions first, and a blank record is not stored.
        item["as_of"] = math.nan
    yield from _follow_rulings(step, slot, before)


def decide_rating(step: Context, slot: int, label: Label) -> Load[None]:
    users, rating = keys_of([label.user_id]), None
    if step.ledgers:
        (rating,) = yield from step.ledgers.current(np.array([slot]), users)
    user = int(users[0])
    if (erasure := step.header.erasures.get(user)) and label.time <= erasure.time:
        return
    entry = yield from entry_for(step, slot, user, *(rating or (NO_RATING, math.nan)))
    notes = step.notes(slot)
    # An erasure finds an item only by the user's ratings, so without one their id stays out.
    if rating:
        notes.labels.append(label)
    # Labels have any key, so an older one may arrive later.
    if label.time >= entry.decided_at:
        entry.decision, entry.expires = 0, math.inf
        if is_in_force(label, label.time):
            entry.decision, entry.expires = rating_verdict.DECIDED[label.label], _expiry(label)
        entry.decided_at, entry.decision_mark = label.time, step.header.snapshot
        notes.rating_expiry = min(notes.rating_expiry, entry.expires)
    step.put_notes(slot, notes)
    _list_decided(step, slot)
    if entry.steps == NO_RATING:
        await_rating(step, slot, entry)
    elif judge(step, slot, entry, step.incidents(slot)):
        step.announce(slot)


def expire_decisions(step: Context, slot: int, time: float) -> Load[None]:
    notes, before = step.notes(slot), step.incidents(slot)
    if time < notes.next_expiry():
        return
    for ruling in notes.rulings:
        if time >= ruling.expires:
            ruling.decision, ruling.expires = None, math.inf
    entries = yield from step.grounds.entries(slot)
    for entry in entries:
        if time >= entry.expires:
            entry.decision, entry.expires, entry.decision_mark = 0, math.inf, step.header.snapshot
    notes.rating_expiry = min((entry.expires for entry in entries), default=math.inf)
    step.put_notes(slot, notes)
    yield from _follow_rulings(step, slot, before)


def apply_accounts(step: Context, frame: AccountFrame) -> Load[None]:
    if not step.ledgers:  # Then a generation follows, which knows as much.
        return
    rows, slots = frame.rows, step.items.slots(frame.rows["key"])
    ratings = yield from step.ledgers.current(slots, rows["user"].copy())
    yield from step.grounds.prefetch(zip(slots.tolist(), rows["user"].tolist(), strict=True))
    columns = rows[["user", "replaces", "grounds", "suspicion", "time", "snapshot"]].tolist()
    for slot, rating, row in zip(slots.tolist(), ratings, columns, strict=True):
        user, replaces, grounds, suspicion, step.rows.sent, mark = row
        if not rating:
            continue
        if mark < step.items.records["covered"][slot]:  # A generation has judged its cause.
            replaces &= ON_ACCOUNT
        incidents = step.incidents(slot)
        grounds &= replaces & ~_spared(step, slot, rating[0], incidents)
        entry = yield from entry_for(step, slot, user, *rating)
        entry.account = entry.account & ~replaces | grounds
        entry.account_mask |= replaces
        entry.account_mark, entry.account_suspicion = max(entry.account_mark, mark), suspicion
        if judge(step, slot, entry, incidents):
            step.announce(slot)


def restore_ids(step: Context, frame: IncidentIdFrame) -> Load[None]:
    windows: dict[int, list[Window]] = {}
    slots = step.items.slots(frame.rows["key"]).tolist()
    for slot, row in zip(slots, frame.rows.tolist(), strict=True):
        windows.setdefault(slot, []).append(Window.of(IncidentId(*row[:-1]), camp=row[-1]))
    for slot, its_windows in windows.items():
        if step.items.records["version"][slot]:
            notes = step.notes(slot)
            notes.prefer(its_windows)
            step.put_notes(slot, notes)
            yield from judge_all(step, slot)


def await_rating(step: Context, slot: int, entry: Entry) -> None:
    """Keep only the decision of an entry that has no rating, for one that may come."""
    entry.grounds = entry.found = entry.account = entry.account_mask = 0
    entry.incident_id = entry.ring_id = entry.found_ring = ""
    entry.account_mark = NEVER
    step.items.records["awaited"][slot] |= np.uint64(1 << (entry.user >> 58))


def forget_labels(step: Context, slot: int, user: int) -> None:
    if not step.items.notes[slot]:
        return
    notes = step.notes(slot)
    keys = keys_of(label.user_id for label in notes.labels).tolist()
    if user in keys:
        notes.labels = [label for label, key in zip(notes.labels, keys, strict=True) if key != user]
        step.put_notes(slot, notes)
        _list_decided(step, slot)


def _follow_rulings(step: Context, slot: int, before: tuple[Shown, ...]) -> Load[None]:
    def ruled(incident: Shown) -> tuple[str, int] | None:
        return (incident.decision, incident.direction) if incident.decision else None

    earlier = {each.id: ruled(each) for each in before}
    changed = [each for each in step.incidents(slot) if ruled(each) != earlier.get(each.id)]
    for incident in changed:
        if incident.decision == "legitimate":  # Format 1's correction cannot be taken apart.
            step.items.records["carried"][slot] = 0.0
        if incident.decision:
            for entry in (yield from entries_within(step, slot, incident)):
                entry.decided_wave_mark = step.header.snapshot
    if (yield from judge_all(step, slot)) or changed:
        step.announce(slot)


def _spared(step: Context, slot: int, steps: int, incidents: tuple[Shown, ...]) -> int:
    """The machine's findings on an account never move a mean toward an attack."""
    attacks = [x for x in incidents if x.state != SETTLED and x.decision != "legitimate"]
    if not attacks:
        return 0
    pull = sum(each.size * each.direction for each in attacks)
    if (steps / VALUE_STEPS - raw_mean(step.items.records[slot]["totals"])) * pull < 0:
        return BY_MACHINE
    return BY_SUSPECT if any(each.undecided for each in attacks) else 0


def _list_decided(step: Context, slot: int) -> None:
    latest = max((label.time for label in step.notes(slot).labels), default=None)
    step.output.listed[DECIDED, int(step.items.keys[slot])] = latest


def _expiry(label: Label) -> float:
    return math.inf if label.expires is None else label.expires
