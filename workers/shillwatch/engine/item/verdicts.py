"""Adds up a rating's grounds, and lets the item's totals and the user agent follow the verdict."""

import math
from functools import cache

from shillwatch.engine.frames import VerdictNote
from shillwatch.engine.item.context import Context
from shillwatch.engine.item.grounds import NEVER, NO_RATING, Entry
from shillwatch.engine.item.histogram import DOUBTED, add_to_histogram, levels_of
from shillwatch.engine.item.incidents import Shown, incident_of
from shillwatch.engine.state import Load
from shillwatch_models.core.arrays import Record, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.scale import VALUE_STEPS
from shillwatch_models.incidents.state import MIDDLE, bin_of
from shillwatch_models.live import rating_verdict
from shillwatch_models.live.rating_reasons import Wave
from shillwatch_models.live.rating_verdict import (
    DECIDED_KEEP,
    IN_EXCESS,
    INCIDENT_ATTACK,
    INCIDENT_LEGITIMATE,
    KEEP,
    ON_RATING,
)

ON_INCIDENT = INCIDENT_ATTACK | INCIDENT_LEGITIMATE
ABSOLVING = INCIDENT_LEGITIMATE | DECIDED_KEEP
"""With either of these, its incident is no evidence against a rating's account."""

# A call into compiled code costs more than a look-up, and these have few distinct arguments.
verdict_of, deciding = cache(rating_verdict.verdict_of), cache(rating_verdict.deciding)


@cache
def bin_of_steps(steps: int) -> int:
    return bin_of(steps / VALUE_STEPS)


def judge(step: Context, slot: int, entry: Entry, incidents: tuple[Shown, ...]) -> bool:
    """Call this after an entry's sources have changed. True if its verdict has."""
    if entry.steps == NO_RATING:
        return False
    before, (grounds, incident) = entry.grounds, _grounds_of(entry, incidents)
    was, verdict = verdict_of(before), verdict_of(grounds)
    incident_id = incident.id if incident else ""
    is_news = (
        verdict != was
        or bool(before & ABSOLVING and not grounds & ABSOLVING)
        or (
            verdict != KEEP
            and (deciding(grounds), incident_id, entry.found_ring)
            != (deciding(before), entry.incident_id, entry.ring_id)
        )
    )
    entry.grounds, entry.incident_id, entry.ring_id = grounds, incident_id, entry.found_ring
    if (was == KEEP) != (verdict == KEEP):
        _count(step, slot, entry.steps, 1 if was == KEEP else -1)
    if is_news:
        note = note_of(entry, incident, step.items.records[slot], step.rows.sent)
        step.rows.verdict(slot, entry.user, note)
    if incident and grounds & ABSOLVING and not before & ABSOLVING:
        side = -1 if bin_of_steps(entry.steps) < MIDDLE else 1
        step.rows.absolve(slot, entry.user, incident, side)
    return verdict != was


def judge_all(step: Context, slot: int) -> Load[bool]:
    """Call this after an item's incidents or their decisions have changed."""
    incidents, entries = step.review_incidents(slot), (yield from step.grounds.entries(slot))
    return sum(judge(step, slot, entry, incidents) for entry in entries) > 0


def set_rating(step: Context, slot: int, entry: Entry, steps: int, time: float) -> None:
    """Say which rating an entry is about. With NO_RATING, none."""
    if verdict_of(entry.grounds) != KEEP and steps != entry.steps:
        for its_steps, change in ((entry.steps, -1), (steps, 1)):
            if its_steps != NO_RATING:
                _count(step, slot, its_steps, change)
    entry.steps, entry.time = steps, time


def entry_for(step: Context, slot: int, user: int, steps: int, time: float) -> Load[Entry]:
    """The entry of a current rating, which is added if there is none."""
    entry = yield from step.grounds.ensure(slot, user)
    if entry.steps == NO_RATING:
        set_rating(step, slot, entry, steps, time)
    return entry


def note_of(entry: Entry, incident: Shown | None, item: Record, sent: float) -> VerdictNote:
    suspicion = entry.suspicion if entry.found else max(entry.strength, entry.account_suspicion)
    as_of, wave = float(item["as_of"]), None
    if incident:
        wave = Wave(
            incident.direction, incident.start, incident.end, incident.raters, incident.size
        )
    return VerdictNote(
        grounds=entry.grounds,
        doubt=rating_verdict.doubt_of(entry.grounds, suspicion),
        generation=int(item["generation"]),
        as_of=sent if sent > as_of or (sent and math.isnan(as_of)) else as_of,
        incident_id=entry.incident_id,
        ring_id=entry.ring_id,
        wave=wave,
    )


def _grounds_of(entry: Entry, incidents: tuple[Shown, ...]) -> tuple[int, Shown | None]:
    """A generation's view of a decision holds only where the item agent has none of its own."""
    grounds = entry.found & ~entry.account_mask | entry.account | IN_EXCESS * entry.is_excess
    if entry.decision_mark != NEVER:
        grounds = grounds & ~ON_RATING | entry.decision
    if not incidents:
        return grounds, None
    value_bin, is_part = bin_of_steps(entry.steps), bool(grounds & (IN_EXCESS | ON_INCIDENT))
    incident = incident_of(incidents, value_bin, entry.time, is_part or entry.wave_mark != NEVER)
    if incident and incident.was_decided:
        is_attack = incident.attack_bins >> value_bin & 1
        if grounds & (IN_EXCESS | INCIDENT_ATTACK):  # Unless a person has since named another camp.
            is_attack |= not incident.undecided
        elif max(entry.wave_mark, entry.decided_wave_mark) == NEVER:
            is_attack = False
        grounds &= ~ON_INCIDENT
        if incident.decision == "legitimate":
            grounds |= INCIDENT_LEGITIMATE
        elif incident.decision == "attack" and is_attack:
            grounds |= INCIDENT_ATTACK
    return grounds, incident


def _count(step: Context, slot: int, steps: int, change: int) -> None:
    intervals = levels_of(step.scale).intervals
    _count_doubted(step.items.records, step.platform, slot, steps, intervals, change)


@compiled
def _count_doubted(
    items: Records, platforms: Records, slot: int, steps: int, intervals: float, change: int
) -> None:
    """It takes arrays, because numba is ten times slower to accept a single record."""
    item = items[slot]
    item["doubted"] += change
    item["doubted_steps"] += change * steps
    item["platform_mean"], item["is_stale"] = platforms[0]["mean"], True
    add_to_histogram(item, steps / VALUE_STEPS, intervals, DOUBTED, change)
