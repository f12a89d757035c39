"""The compiled loops over items' records: changes of ratings, a generation, and the clock."""

import math

import numpy as np

from shillwatch.core.changes.flags import DELETED, IMPORTED, REFILL
from shillwatch.core.changes.ledger import BY_FLAGS, ERASE
from shillwatch.engine import rater_flags
from shillwatch.engine.item.record import mark, report, touch
from shillwatch.engine.item.totals import (
    add_disputed,
    add_excess,
    add_rating,
    add_totals,
    likely_doubt,
    remove_rating,
)
from shillwatch_models.core.arrays import Counts, Floats, Mask, Record, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.item_means import expectation, follow_mean
from shillwatch_models.incidents.course import patience, retract
from shillwatch_models.incidents.detector import expire, observe, withdraw
from shillwatch_models.incidents.state import OPEN

NOT_FOUND, FOUND_ENDED, FOUND_OPEN = range(3)
"""What a generation says of an item's open incident."""


@compiled
def apply_changes(
    items: Records,
    platforms: Records,
    outcomes: Records,
    changes: Records,
    effects: Records,
    sent: Floats,
    version: int,
    snapshot: int,
    is_in_snapshot: bool,
    passed_on: Records,
    sources: Counts,
    views: Records,
) -> tuple[int, int, int]:
    """Apply what the ledger found. Return how many of `passed_on` and `views` were filled, and the
    latest version, which was `version` before.

    `passed_on` gets the rows for the user agent, and `sources` the change behind each. `views` gets
    the item as it was after each withdrawal, and after each rating that calls for an event.
    """
    platform, outcome = platforms[0], outcomes[0]
    passed = count = 0
    for index in range(len(changes)):
        change, effect = changes[index], effects[index]
        flags, slot, user = change["flags"], change["item"], change["user"]
        earlier, value = effect["earlier"], effect["value"]
        leaves, comes = not math.isnan(earlier), not math.isnan(value)
        is_rating = change["action"] == BY_FLAGS and not flags & DELETED
        if flags & REFILL or not (leaves or comes or is_rating):
            continue
        item = items[slot]
        totals, watch, is_quiet = item["totals"], item["watch"], bool(flags & IMPORTED)
        first_passed = passed
        if change["action"] != ERASE:
            _pass_rating(change, effect, passed_on[passed])
            passed += 1
        if not is_in_snapshot and (leaves or comes):
            mark(item, snapshot)

        if leaves:
            version += 1
            touch(item, version, np.nan)
            time = effect["earlier_time"]
            was_rater = withdraw(watch, platform["first_ratings"], user, earlier, time, outcome)
            doubt, doubt_sum = -outcome["excess"], -outcome["excess_sum"]
            if not (doubt or was_rater):
                doubt = likely_doubt(totals, earlier, 0 < item["first_start"] <= time)
                doubt_sum = doubt * earlier
            if is_in_snapshot and item["marked"] == snapshot:
                remove_rating(item["at_mark"], earlier, doubt, doubt_sum)
            remove_rating(totals, earlier, doubt, doubt_sum)
            add_disputed(totals, outcome["disputed"], 1)
            if was_rater:
                item["incident_mark"] = snapshot
            view = views[count]
            view["is_due"] = False
            if not comes or was_rater or outcome["changed"]:
                report(item, slot, np.bool_(1), view)
                view["is_due"], view["has_ended"] = not is_quiet, outcome["changed"]
            else:
                view["slot"], view["has_ended"] = slot, False
            view["withdrawn"], view["withdrawn_time"] = earlier, time
            count += 1

        if comes:
            is_live = np.bool_(not (is_quiet or effect["is_history"]))
            observe(watch, platform["first_ratings"], user, value, effect["time"], is_live, outcome)
            if not leaves:
                follow_mean(platform, value)
            expected = expectation(float(totals["ratings"]), totals["sum"], platform["mean"])
            passed_on[first_passed]["expected"] = expected
            for place in range(outcome["n_evidence"]):
                _pass_evidence(outcome["evidence"][place], passed_on[passed])
                passed += 1
            if outcome["went_on"]:
                item["quiet_at"] = sent[index] + patience(watch["incident"])
                item["incident_mark"] = snapshot
            if outcome["n_evidence"]:
                item["first_start"] = item["first_start"] or watch["incident"]["start"]
            version += 1
            touch(item, version, effect["time"])
            add_rating(totals, value)
            add_excess(totals, outcome["excess"], outcome["excess_sum"])
            add_disputed(totals, outcome["disputed"], 1)
            # An edit may have changed an incident that has ended, which only the notes can tell.
            force = np.bool_(outcome["changed"] or (leaves and watch["incident"]["state"] > OPEN))
            if not is_quiet and report(item, slot, force, views[count]):
                views[count]["has_ended"] = outcome["changed"] and _has_ended(item)
                count += 1

        for row in range(first_passed, passed):
            passed_on[row]["sent"], passed_on[row]["snapshot"] = sent[index], snapshot
            sources[row] = index
    return passed, count, version


@compiled
def apply_scores(
    items: Records,
    outcomes: Records,
    slots: Counts,
    rows: Records,
    new_incidents: Mask,
    findings: Counts,
    generation: int,
    snapshot: int,
    as_of: float,
    version: int,
    views: Records,
) -> int:
    """Apply a generation's rows, and return how many `views` call for an event.

    `new_incidents` marks the rows that change their item's list of incidents, and `findings` says
    what each row makes of the open one.
    """
    outcome = outcomes[0]
    count = 0
    for index in range(len(rows)):
        row, item = rows[index], items[slots[index]]
        if generation <= item["generation"]:
            continue
        touch(item, version + index, as_of)
        ratings = item["totals"]["ratings"]
        _rebase(item, row["totals"], snapshot)
        watch, force = item["watch"], new_incidents[index] or item["generation"] == 0
        if watch["incident"]["state"] == OPEN and item["incident_mark"] < snapshot:
            force = force or item["incident_mark"] >= item["covered"]
            if findings[index] == NOT_FOUND:
                retract(watch, outcome)
            elif findings[index] == FOUND_ENDED:
                expire(watch, np.inf, outcome)
        force = force or ratings != item["totals"]["ratings"]
        force = force or np.isnan(item["propagation"]) != np.isnan(row["propagation"])
        item["generation"], item["propagation"] = generation, row["propagation"]
        item["covered"] = max(item["covered"], snapshot)
        count += report(item, slots[index], np.bool_(force), views[count])
    return count


@compiled
def apply_tick(
    items: Records, outcomes: Records, slots: Counts, time: float, version: int, views: Records
) -> int:
    """Close the incidents that have been quiet until `time` by the clock."""
    count = 0
    for index in range(len(slots)):
        item = items[slots[index]]
        if item["watch"]["incident"]["state"] == OPEN and time >= item["quiet_at"]:
            expire(item["watch"], np.inf, outcomes[0])
            item["version"], item["quiet_after"] = version + index, item["watch"]["incident"]["end"]
            report(item, slots[index], np.bool_(1), views[count])
            views[count]["has_ended"] = True
            count += 1
    return count


@compiled
def _has_ended(item: Record) -> bool:
    return bool(item["watch"]["incident"]["state"] != OPEN)


@compiled
def _pass_rating(change: Record, effect: Record, rater: Record) -> None:
    leaves, comes = not math.isnan(effect["earlier"]), not math.isnan(effect["value"])
    rater["key"], rater["value"], rater["time"] = change["user"], effect["value"], effect["time"]
    flags = rater_flags.IMPORTED if change["flags"] & IMPORTED else 0
    if leaves and not comes:
        flags |= rater_flags.WITHDRAWN
    elif leaves or not comes:
        flags |= rater_flags.REPEATED
    elif effect["is_restored"] or (effect["is_history"] and not flags):
        flags |= rater_flags.RESTORED
    rater["flags"] = flags


@compiled
def _pass_evidence(evidence: Record, rater: Record) -> None:
    rater["key"], rater["flags"] = evidence["user"], rater_flags.EVIDENCE
    rater["start"], rater["time"] = evidence["start"], evidence["end"]
    rater["strength"], rater["size"] = evidence["strength"], evidence["size"]
    rater["direction"] = evidence["direction"]


@compiled
def _rebase(item: Record, found: Record, snapshot: int) -> None:
    """Take a generation's totals, and add what has changed since its snapshot."""
    totals, at_mark = item["totals"], item["at_mark"]
    if snapshot == 0 or item["marked"] > snapshot:
        # What came later is unknown, as with a generation of format 1. The counts are right anyway.
        totals["weight"], totals["weighted_sum"] = found["weight"], found["weighted_sum"]
        totals["doubted"], totals["doubted_sum"] = found["doubted"], found["doubted_sum"]
        totals["judged"] = found["judged"]
        totals["disputed"][0], totals["disputed"][1] = found["disputed"][0], found["disputed"][1]
        return
    add_totals(totals, at_mark if item["marked"] == snapshot else totals, -1)
    add_totals(totals, found, 1)
    add_totals(at_mark, at_mark, -1)
