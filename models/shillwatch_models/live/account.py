"""What is known about an account live: its history, and the evidence that needs no batch.

Evidence is in nats: -log of the chance that chance alone explains what was seen. It fades as the
account goes on rating honestly, and never with time alone.
"""

import math

from shillwatch_models.core.arrays import Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.durations import DAY

HALF_LIFE = 40.0
"""Later ratings that halve the evidence from an earlier one."""
COUNTED_A_DAY = 5
"""Only so many of those count on one day, or a script could wash an account in a minute."""
ESTABLISHED_AFTER = 3 * DAY
"""An account that was rating this long before an incident was not made for it."""
ONE_RATING = 3.0
"""The most evidence that one rating gives against an established account: less than accuses it."""
REGULAR_DAYS = 40.0
"""An account that was active on this many days meets incidents by chance, which count half."""

OWN_LEANING = 1.25
"""How harsh or generous an honest user may be throughout, in units of the platform's distance."""
LEAST_USUAL_GAP = 0.12
"""Where nearly everyone agrees, being a little off must still be nothing."""
FAR = 1.4
"""A rating this many of those units from expectation is as likely honest as not."""
NATS_PER_UNIT, STEEPEST_RISE, STEEPEST_FALL = 2.0, 1.3, -0.6
"""Per rating, so that it takes several false ones to accuse, and more honest ones to clear."""
SLOW_FALL = -0.25
"""Once accused, so that a few honest ratings between false ones do not clear an account."""
CHART_PRIOR = 0.005
"""The odds, before looking, that an account's latest ratings are a run of false ones."""
MOST_CHART_SUM = 18.0
LEANING_MEMORY = 50.0

HISTORY_FIELDS = [
    ("honest_ratings", "<u4"),
    ("active_days", "<u4"),
    ("first_time", "<f8"),
    ("last_time", "<f8"),
]
LIVE_FIELDS = [("ratings_today", "u1"), ("leaning", "<f4"), ("chart_sum", "<f4")]
LIVE_EVIDENCE_FIELDS = [("chart_evidence", "<f4"), ("incident_evidence", "<f4")]


@compiled
def remember(user: Record, time: float, honest: bool) -> None:
    """Add a rating to the history. `time` is NaN where there is none."""
    user["honest_ratings"] += honest
    if math.isnan(time):
        return
    if user["active_days"] == 0:
        user["first_time"] = user["last_time"] = time
        user["active_days"] = 1
    today = time // DAY
    if today > user["last_time"] // DAY:
        user["active_days"] += 1
        user["ratings_today"] = 0
    elif today < user["first_time"] // DAY:
        user["active_days"] += 1
    user["first_time"] = min(user["first_time"], time)
    user["last_time"] = max(user["last_time"], time)
    if honest and user["ratings_today"] < COUNTED_A_DAY:
        user["ratings_today"] += 1
        user["incident_evidence"] *= 0.5 ** (1 / HALF_LIFE)


@compiled
def follow_chart(
    user: Record, value: float, expected: float, usual_gap: float, alarm: bool, accused: bool
) -> None:
    """A CUSUM of ratings that are out of control on the chart and far from the user's own leaning.

    A harsh critic alarms the chart all the time, but is as harsh on everything, which this allows
    for. Where nearly every rating is the top one, being harsh also means varying more.
    """
    gap, usual_gap = value - expected, max(usual_gap, LEAST_USUAL_GAP)
    limit = OWN_LEANING * usual_gap
    own = expected + min(max(user["leaning"], -limit), limit)
    # A rating of mean m on the unit scale has a variance of at most m (1 - m).
    room = own * (1 - own) / max(expected * (1 - expected), usual_gap**2)
    distance = abs(value - own) / usual_gap / math.sqrt(max(room, 1.0))
    fall = SLOW_FALL if accused else STEEPEST_FALL
    step = min(max(NATS_PER_UNIT * (distance - FAR), fall), STEEPEST_RISE if alarm else 0.0)
    if step > 0 or user["chart_sum"] > 0:
        user["chart_sum"] = min(max(user["chart_sum"] + step, 0.0), MOST_CHART_SUM)
        user["chart_evidence"] = math.log1p(CHART_PRIOR * math.expm1(user["chart_sum"]))
    user["leaning"] += (gap - user["leaning"]) / min(user["charted"], LEANING_MEMORY)


@compiled
def add_incident(user: Record, strength: float, start: float) -> None:
    """`strength` is the chance that the user's rating is part of the incident's excess."""
    evidence = -math.log(max(1.0 - strength, 1e-6))
    if user["active_days"] > 0 and start - user["first_time"] >= ESTABLISHED_AFTER:
        evidence = ONE_RATING * math.tanh(evidence / ONE_RATING)
        evidence /= 1 + user["active_days"] / REGULAR_DAYS
    user["incident_evidence"] += evidence
    # The rest of the day's ratings were made along with this one, and forgive nothing.
    user["ratings_today"] = COUNTED_A_DAY
