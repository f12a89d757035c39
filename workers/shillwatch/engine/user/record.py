"""A user's live record, and the compiled steps over it."""

import math

import numpy as np

from shillwatch.core.events import Scores
from shillwatch.engine.rater_flags import EVIDENCE, IMPORTED, REPEATED, RESTORED, WITHDRAWN
from shillwatch.engine.tuning import Tuning
from shillwatch_models.core.arrays import Counts, Record, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.live import account, ewma, frequency, verdict
from shillwatch_models.live.account import add_incident, add_rating, follow_chart
from shillwatch_models.live.ewma import chart
from shillwatch_models.live.frequency import allowance, count_rating, penalty
from shillwatch_models.live.verdict import SUSPECT, UNKNOWN, judge

SCORES = len(Scores.__struct_fields__)
EWMA, FREQUENCY, FIRST_BATCH_SCORE = range(3)
MATERIAL_MOVE = 0.1
"""How far a score moves from the last one published, before an event is sent. Scores above 1 (GR
has no upper bound) move by this share of themselves."""

USER = np.dtype(
    [
        # These two come first, since they are all that an erased user's record holds.
        ("erased_at", "<f8"),
        ("erased_mark", "<u4"),  # The latest snapshot that was taken before the erasure.
        ("version", "<i8"),
        ("as_of", "<f8"),
        ("ratings", "<u4"),
        *verdict.VERDICT_FIELDS,
        ("scores", "<f4", (SCORES,)),
        ("published_status", "u1"),
        ("published_reputation", "<f4"),
        ("published_scores", "<f4", (SCORES,)),
        *ewma.USER_FIELDS,
        *frequency.USER_FIELDS,
        ("allowed", "<f4"),
        *account.HISTORY_FIELDS,
        *account.LIVE_FIELDS,
        ("generation", "<u4"),
        *verdict.BATCH_FIELDS,
        *account.LIVE_EVIDENCE_FIELDS,
        # Snapshots are numbered. A generation replaces what the record held when its own was taken.
        ("covered", "<u4"),  # The snapshot of the user's latest generation.
        ("marked", "<u4"),  # The latest snapshot after which the record changed,
        ("later_ratings", "<i4"),  # and by how much.
        ("label_time", "<f8"),
    ]
)
PLATFORM = np.dtype(
    [
        ("statuses", "<i8", (4,)),
        *ewma.PLATFORM_FIELDS,
        *frequency.PLATFORM_FIELDS,
    ]
)

# The bits of a row's outcome.
APPLIED = 1
PUBLISH = 2  # The user's record changed enough to send an event.
ALARM = 4  # The rating was out of control on the EWMA chart.
VIOLATION = 8  # The rating broke the frequency limit.
NEW_STATUS = 16
PLOTTED = 32  # A flagged user's rating, which is kept as a point for the console's chart.
IN_INCIDENT = 64  # The row was evidence from an incident that is new to this user.


@compiled
def apply_raters(
    users: Records,
    platforms: Records,
    slots: Counts,
    rows: Records,
    incidents: Counts,
    known: Counts,
    version: int,
    tuning: Tuning,
    copies: Records,
) -> Counts:
    """Apply ratings and evidence in order, and return each row's outcome.

    For each outcome with PUBLISH or PLOTTED, the user's record as it then was is added to `copies`.
    `incidents` numbers each evidence row's incident. Per slot, `known` has the numbers of the
    incidents already counted against that user, the latest first, and then zeros.
    """
    platform = platforms[0]
    outcomes = np.zeros(len(rows), np.int64)
    count = 0
    for index in range(len(rows)):
        row, slot = rows[index], slots[index]
        user = users[slot]
        if row["flags"] & EVIDENCE:
            is_first = known[slot, 0] == 0
            if not (_concerns(user, row) and _add_if_new(known[slot], incidents[index])):
                continue
            user["version"] = version + index
            add_incident(user, np.float64(row["strength"]), row["start"])
            # The first gives the user a new reason. Later ones need to move the verdict.
            outcome = IN_INCIDENT | rejudge(user, platform, tuning, is_first, False)
        elif _was_erased(user, row["sent"]):
            continue
        elif row["flags"] & REPEATED or (row["flags"] & WITHDRAWN and not user["version"]):
            outcome = APPLIED
        else:
            touch(user, platform, version + index, row["time"])
            is_withdrawn, is_new = (
                row["flags"] & WITHDRAWN,
                not row["flags"] & (WITHDRAWN | RESTORED),
            )
            _count(user, -1 if is_withdrawn else 1, row["snapshot"])
            outcome = APPLIED
            if is_new:
                outcome |= _check(user, platform, row, tuning)
            quiet = bool(row["flags"] & IMPORTED)
            outcome |= rejudge(user, platform, tuning, bool(is_withdrawn), quiet)
            if user["status"] >= SUSPECT and is_new:
                outcome |= PLOTTED
        outcomes[index] = outcome
        if outcome & (PUBLISH | PLOTTED):
            copies[count] = user
            count += 1
    return outcomes


@compiled
def apply_scores(
    users: Records,
    platforms: Records,
    slots: Counts,
    rows: Records,
    generation: int,
    snapshot: int,
    as_of: float,
    version: int,
    tuning: Tuning,
    copies: Records,
) -> Counts:
    platform = platforms[0]
    outcomes = np.zeros(len(rows), np.int64)
    count = 0
    for index in range(len(rows)):
        row, user = rows[index], users[slots[index]]
        is_erased_since = user["erased_at"] != 0.0 and snapshot <= user["erased_mark"]
        if generation <= user["generation"] or is_erased_since:
            continue
        touch(user, platform, version + index, as_of)
        before = user["ratings"]
        if snapshot and user["marked"] <= snapshot:
            later = user["later_ratings"] if user["marked"] == snapshot else 0
            user["ratings"], user["covered"] = max(row["ratings"] + later, 0), snapshot
            user["marked"] = user["later_ratings"] = 0
        recounted = user["ratings"] != before
        user["generation"] = generation
        for place in range(SCORES - FIRST_BATCH_SCORE):
            user["scores"][FIRST_BATCH_SCORE + place] = row["scores"][place]
        user["habit_evidence"] = row["habit_evidence"]
        user["impact_evidence"] = row["impact_evidence"]
        user["other_evidence"] = row["other_evidence"]
        user["other_witnesses"] = row["other_witnesses"]
        user["learned_odds"] = row["learned_odds"]
        if user["last_time"] <= row["bystander_until"]:
            # The generation saw all of its ratings, and knows who was behind those incidents.
            user["incident_evidence"] = min(user["incident_evidence"], row["impact_evidence"])
        outcomes[index] = APPLIED | rejudge(user, platform, tuning, recounted, False)
        if outcomes[index] & PUBLISH:
            copies[count] = user
            count += 1
    return outcomes


@compiled
def apply_label(
    users: Records,
    platforms: Records,
    slot: int,
    label: int,
    time: float,
    version: int,
    tuning: Tuning,
) -> int:
    user = users[slot]
    touch(user, platforms[0], version, time if time else np.nan)
    user["label"] = label
    return APPLIED | rejudge(user, platforms[0], tuning, True, False)


@compiled
def touch(user: Record, platform: Record, version: int, time: float) -> None:
    """Stamp a record with its new version, and set it up if the user is new."""
    if user["version"] == 0:
        user["as_of"] = user["published_reputation"] = np.nan
        user["scores"][:] = np.nan
        user["published_scores"][:] = np.nan
        platform["statuses"][UNKNOWN] += 1
    user["version"] = version
    user["as_of"] = np.fmax(user["as_of"], time)


@compiled
def rejudge(user: Record, platform: Record, tuning: Tuning, force: bool, quiet: bool) -> int:
    """Judge a changed record. It is published if `force`d or materially moved, unless `quiet`."""
    user["allowed"] = allowance(platform, tuning.frequency_multiple)
    if user["peak_count"]:
        user["scores"][FREQUENCY] = penalty(
            np.float64(user["peak_count"]), np.float64(user["allowed"]), platform["peak_count"]
        )
    platform["statuses"][user["status"]] -= 1
    rushed = user["peak_count"] > user["allowed"]
    judge(user, user["ratings"], rushed, tuning.false_alarm_budget)
    platform["statuses"][user["status"]] += 1

    new_status = user["status"] != user["published_status"]
    if quiet or not (force or new_status or _moved(user)):
        return 0
    user["published_status"] = user["status"]
    user["published_reputation"] = user["reputation"]
    for place in range(SCORES):
        user["published_scores"][place] = user["scores"][place]
    return PUBLISH | NEW_STATUS * new_status  # type: ignore[no-any-return]


@compiled
def _count(user: Record, change: int, snapshot: int) -> None:
    """`snapshot` is the latest that was taken before the change."""
    if snapshot < user["covered"]:  # A generation that counted it has overtaken it.
        return
    user["ratings"] = max(user["ratings"] + change, 0)
    if snapshot > max(user["covered"], user["marked"]):
        user["marked"], user["later_ratings"] = snapshot, 0
    if snapshot == user["marked"] != 0:
        user["later_ratings"] += change


@compiled
def _was_erased(user: Record, time: float) -> bool:
    return bool(user["erased_at"] != 0.0 and time <= user["erased_at"])


@compiled
def _concerns(user: Record, evidence: Record) -> bool:
    erased_since = user["erased_at"] != 0.0 and user["first_time"] > evidence["time"]
    return bool(user["charted"] != 0 and not erased_since and evidence["strength"] != 0.0)


@compiled
def _add_if_new(known: Counts, incident: int) -> bool:
    """Put an incident first, unless it is known already."""
    for number in known:
        if number == incident:
            return False
    for place in range(len(known) - 1, 0, -1):
        known[place] = known[place - 1]
    known[0] = incident
    return True


@compiled
def _check(user: Record, platform: Record, row: Record, tuning: Tuning) -> int:
    value, expected = np.float64(row["value"]), np.float64(row["expected"])
    alarm = chart(user, platform, abs(value - expected), tuning.ewma_weight, tuning.ewma_width)
    usual_gap = math.sqrt(platform["distance_mean"] ** 2 + platform["distance_variance"])
    follow_chart(user, value, expected, usual_gap, alarm, user["machine_status"] >= SUSPECT)
    add_rating(user, row["time"], not alarm)
    outcome = ALARM * alarm
    user["scores"][EWMA] = user["alarms"] / user["charted"]
    if not (np.isnan(row["time"]) or row["flags"] & IMPORTED):
        period, multiple = tuning.frequency_period, tuning.frequency_multiple
        outcome |= VIOLATION * count_rating(user, platform, row["time"], period, multiple)
    return outcome


@compiled
def _moved(user: Record) -> bool:
    for place in range(SCORES):
        score, published = user["scores"][place], user["published_scores"][place]
        if place >= FIRST_BATCH_SCORE and np.isnan(score) != np.isnan(published):
            return True
        if abs(score - published) >= MATERIAL_MOVE * max(abs(published), 1.0):
            return True
    return bool(abs(user["reputation"] - user["published_reputation"]) >= MATERIAL_MOVE)
