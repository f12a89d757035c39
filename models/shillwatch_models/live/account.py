"""An account's history, and the evidence that the stream keeps for it, one rating at a time.

Evidence is in nats: -log of the chance that chance alone explains what was seen. It fades as the
account goes on rating honestly, and never with time alone. The batch replays the same steps (see
`summaries/live_checks.py`).
"""

import math

import numpy as np

from shillwatch_models.core.arrays import Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.durations import DAY

HALF_LIFE = 40.0
"""Later ratings that halve the evidence from an earlier one. Fewer would clear a wronged account
sooner, and make cover cheaper for an attacker."""
COUNTED_A_DAY = 5
"""Only so many of those count on one day, or a script could clear an account in a minute."""
ONE_RATING = 1.25
"""The most evidence that one rating gives against an account that is like an item's usual raters.
Real customers protest too, often on two items at once, and that must not accuse them."""
REGULAR_DAYS = 40.0
"""An account that was active on this many days meets incidents by chance, which count half."""
LEAST_HONEST_CHANCE = 1e-6
"""Keeps the evidence from one rating finite, at about 14 nats."""

OWN_GAP_RATINGS, MOST_OWN_GAP = 30.0, 1.6
"""After so many ratings, an account's own distance from others begins to replace the platform's, up
to so many times that. Else a taste of its own would sooner or later make a run."""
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
"""Caps the CUSUM at about 13 nats of evidence: enough for `malicious` at the default budget, yet
honest ratings can still work it off."""
LEANING_MEMORY = 50.0
"""Ratings behind a user's leaning. With fewer, a run of false ratings would soon become their
norm."""

HISTORY_FIELDS = [
    ("honest_ratings", "<u4"),
    ("active_days", "<u4"),
    ("first_time", "<f8"),
    ("last_time", "<f8"),
]
LIVE_FIELDS = [("ratings_today", "u1"), ("leaning", "<f4"), ("chart_sum", "<f4")]
LIVE_EVIDENCE_FIELDS = [("chart_evidence", "<f4"), ("incident_evidence", "<f4")]


@compiled
def decay(later_ratings: float) -> float:
    """The share of a rating's evidence that is left after so many later ratings that count."""
    return float(0.5 ** (later_ratings / HALF_LIFE))


@compiled
def cap_one_rating(evidence: float) -> float:
    """Keeps the order of its input, and stays below ONE_RATING."""
    return ONE_RATING * math.tanh(evidence / ONE_RATING)


@compiled
def incident_evidence(honest_chance: float, real_chance: float, active_days: float) -> float:
    """The evidence from one rating inside an incident.

    `honest_chance` is the chance that the item would have got the rating anyway, and `real_chance`
    the chance that its rater is a real person all the same (see `newcomers.py`). `active_days` is
    the account's count when it rated: 0 if its ratings have no times.
    """
    taking_part = -math.log(max(honest_chance, LEAST_HONEST_CHANCE))
    being_new = -math.log(max(real_chance, LEAST_HONEST_CHANCE))
    as_anyone = cap_one_rating(taking_part) / (1 + active_days / REGULAR_DAYS)
    return max(as_anyone, min(taking_part, being_new))


@compiled
def add_rating(user: Record, time: float, honest: bool) -> bool:
    """Add a rating to the account's history. True if it counts toward the decay of evidence.

    `time` is NaN where there is none. A rating is `honest` unless it alarmed the control chart.
    """
    user["honest_ratings"] += honest
    if math.isnan(time):
        return False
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
    if not honest or user["ratings_today"] >= COUNTED_A_DAY:
        return False
    user["ratings_today"] += 1
    user["incident_evidence"] *= decay(1.0)
    return True


@compiled
def chart_evidence(chart_sum: float) -> float:
    return math.log1p(CHART_PRIOR * math.expm1(min(chart_sum, MOST_CHART_SUM)))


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
    own_gap = math.sqrt(user["distance_mean"] ** 2 + user["distance_variance"]) / usual_gap
    own_share = 1 - OWN_GAP_RATINGS / max(user["charted"], OWN_GAP_RATINGS)
    usual_gap *= 1 + own_share * (min(max(own_gap, 1.0), MOST_OWN_GAP) - 1)
    # A rating of mean m on the unit scale has a variance of at most m (1 - m).
    room = own * (1 - own) / max(expected * (1 - expected), usual_gap**2)
    distance = abs(value - own) / usual_gap / math.sqrt(max(room, 1.0))
    fall = SLOW_FALL if accused else STEEPEST_FALL
    step = min(max(NATS_PER_UNIT * (distance - FAR), fall), STEEPEST_RISE if alarm else 0.0)
    if step > 0 or user["chart_sum"] > 0:
        user["chart_sum"] = min(max(user["chart_sum"] + step, 0.0), MOST_CHART_SUM)
        user["chart_evidence"] = chart_evidence(np.float64(user["chart_sum"]))
    user["leaning"] += (gap - user["leaning"]) / min(user["charted"], LEANING_MEMORY)


@compiled
def add_incident(user: Record, strength: float, real_chance: float) -> None:
    """`strength` is the chance that the user's rating is part of the incident's excess."""
    active_days = float(user["active_days"])
    user["incident_evidence"] += incident_evidence(1.0 - strength, real_chance, active_days)
    # The incident now counts this rating, so the chart gives up the most that it can have added.
    user["chart_sum"] = max(user["chart_sum"] - STEEPEST_RISE, 0.0)
    user["chart_evidence"] = chart_evidence(np.float64(user["chart_sum"]))
    # The rest of the day's ratings were made along with this one, and decay none of it.
    user["ratings_today"] = COUNTED_A_DAY
