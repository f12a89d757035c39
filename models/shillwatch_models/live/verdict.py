"""All evidence becomes one reputation, and ordered, named rules turn it into a status.

    odds of fraud = the odds of an account with this history + (exp(evidence) - 1) / EVEN_EVIDENCE
    reputation    = 1 / (1 + odds ** (1 / SOFTNESS))

So history orders the accounts against which there is nothing, and does little for the others.
A generation's `odds_shift` then moves the log odds, and changes no status.
"""

import math

from shillwatch_models.core.arrays import Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.durations import DAY
from shillwatch_models.live.account import ONE_RATING

UNKNOWN, OK, SUSPECT, MALICIOUS = range(4)
NO_LABEL, FRAUD, HONEST = range(3)

RULES = (
    "too_little_history",
    "in_good_standing",
    "still_suspect",
    "strong_evidence",
    "still_malicious",
    "corroborated",
    "labelled_honest",
    "labelled_fraud",
)
"""From the last to be tried to the first."""
(
    TOO_LITTLE_HISTORY,
    IN_GOOD_STANDING,
    STILL_SUSPECT,
    STRONG_EVIDENCE,
    STILL_MALICIOUS,
    CORROBORATED,
    LABELLED_HONEST,
    LABELLED_FRAUD,
) = range(len(RULES))

FALSE_ALARM_BUDGET = 0.01
"""The share of honest accounts that may be accused. A larger one catches weaker fraud, and gives
people more cases to clear."""
ALL_PRIORS = 0.3
"""The signals' prior odds added up, with room for their misfit. By Markov's inequality, an honest
account reaches odds `x` with a chance below ALL_PRIORS / x."""
MALICIOUS_BARS = 2.5
"""`malicious` takes this many times the evidence of `suspect`, since it discards all of an
account's ratings."""
RELEASE = 0.5
"""A status holds until the evidence falls to this share of what it took, so it does not flap."""
MIN_HISTORY = 5
"""Fewer ratings than this say too little to call an account `ok`."""

EVEN_EVIDENCE = 0.05
"""Evidence that is as bad a sign as having no history."""
MAX_AGE_DISCOUNT = 100.0
"""Nobody keeps an account active for years in order to cheat, which divides the odds by this."""
SOFTNESS = 3.0
"""Keeps a reputation usable as a weight: about 0.1 for a new suspect, 0.8 after a long history."""
RATINGS_TO_HALVE, DAYS_TO_HALVE, AGE_TO_HALVE = 20.0, 8.0, 180.0
"""So many honest ratings, active days, or days of age each halve a newcomer's odds of fraud."""
LONGEST_PAUSE = 60.0
"""The days of age that one active day can add."""
FREQUENCY_EVIDENCE = 0.005
"""For rating faster than the frequency limit. Honest people rate 100 films in one sitting."""

BATCH_FIELDS = [
    ("habit_evidence", "<f4"),
    ("impact_evidence", "<f4"),
    ("other_evidence", "<f4"),
    ("hint_evidence", "<f4"),  # It lowers the reputation, and is no part of the status.
    ("other_witnesses", "u1"),  # The signals that reach the bar, but for habits and incidents.
    ("chart_widening", "<f4"),  # See `widened`.
    ("learned_odds", "<f4"),  # The learned model's evidence, as odds. 0 where it has none.
    ("odds_shift", "<f4"),  # What company and labels add to the log odds. It accuses nobody.
]
VERDICT_FIELDS = [
    ("reputation", "<f8"),
    ("status", "u1"),
    ("rule", "u1"),
    ("machine_status", "u1"),  # What the status would be with no label.
    ("label", "u1"),
]


@compiled
def bar_of(budget: float) -> float:
    """The evidence that makes an account `suspect`."""
    return math.log1p(ALL_PRIORS / budget)


@compiled
def widened(evidence: float, widening: float) -> float:
    """The evidence against a wider null. Beyond even odds, it is divided by 1 + `widening`."""
    return min(evidence, math.log(2) + (evidence - math.log(2)) / (1 + widening))


@compiled
def chart_of(user: Record) -> float:
    return widened(float(user["chart_evidence"]), float(user["chart_widening"]))


@compiled
def evidence_and_odds(user: Record, over_limit: bool, bar: float) -> tuple[float, float]:
    """The account's whole evidence in nats, and its odds of fraud.

    `over_limit` says that it broke the frequency limit, and `bar` is from `bar_of`.
    """
    # The live signals and the batch look at the same ratings, so only the larger counts.
    habit = max(user["habit_evidence"], chart_of(user))
    impact = max(user["impact_evidence"], user["incident_evidence"])
    evidence = habit + impact + user["other_evidence"]
    # One incident may not accuse an established account, which may only have changed its mind.
    # Yet such accounts are the first to review, so it counts twice in the odds.
    review = min(user["incident_evidence"], ONE_RATING)
    review += user["hint_evidence"] + FREQUENCY_EVIDENCE * over_limit
    # Time counts only as far as the account was active in it.
    later_days = max(user["active_days"] - 1.0, 0.0)
    age = (
        min((user["last_time"] - user["first_time"]) / DAY, LONGEST_PAUSE * later_days)
        / AGE_TO_HALVE
    )
    history = (1 + age) * (1 + later_days / DAYS_TO_HALVE)
    history *= 1 + max(user["honest_ratings"] - 1.0, 0.0) / RATINGS_TO_HALVE
    age_discount = min(1 + age**2, MAX_AGE_DISCOUNT)
    odds = 1 / history + _odds_of(evidence + review) / age_discount
    shift, learned = float(user["odds_shift"]), float(user["learned_odds"])
    if shift < 0:
        # The labels may hold no example of today's attack, so nothing vouches for the accused.
        shift *= max(1 - ((evidence + review) / bar) ** 2, 0.0)
    return max(evidence, math.log1p(learned)), odds * math.exp(shift) + learned


@compiled
def judge(user: Record, ratings: int, over_limit: bool, budget: float) -> None:
    """Set VERDICT_FIELDS from the rest of the record. `ratings` counts its current ones."""
    bar = bar_of(budget)
    evidence, odds = evidence_and_odds(user, over_limit, bar)
    accusing = user["other_witnesses"] + (user["learned_odds"] >= math.expm1(bar))
    accusing += user["incident_evidence"] >= bar
    # An odd taste misfits both tests of habit, so they are two only if each is beyond doubt.
    habit, chart = float(user["habit_evidence"]), chart_of(user)
    accusing += (max(habit, chart) >= bar) + (min(habit, chart) >= MALICIOUS_BARS * bar)

    before = user["machine_status"]
    if evidence >= MALICIOUS_BARS * bar and accusing >= 2:
        rule, status = CORROBORATED, MALICIOUS
    elif before == MALICIOUS and evidence >= RELEASE * MALICIOUS_BARS * bar:
        rule, status = STILL_MALICIOUS, MALICIOUS
    elif evidence >= bar:
        rule, status = STRONG_EVIDENCE, SUSPECT
    elif before >= SUSPECT and evidence >= RELEASE * bar:
        rule, status = STILL_SUSPECT, SUSPECT
    elif ratings >= MIN_HISTORY:
        rule, status = IN_GOOD_STANDING, OK
    else:
        rule, status = TOO_LITTLE_HISTORY, UNKNOWN
    user["machine_status"] = status

    reputation = 1 / (1 + odds ** (1 / SOFTNESS))
    if user["label"] == FRAUD:
        rule, status, reputation = LABELLED_FRAUD, MALICIOUS, 0.0
    elif user["label"] == HONEST:
        rule, status, reputation = LABELLED_HONEST, OK, 1.0
    user["rule"], user["status"], user["reputation"] = rule, status, reputation


@compiled
def _odds_of(evidence: float) -> float:
    # Past 30 nats the odds grow slowly, so that they keep their order and never overflow.
    tamed = evidence if evidence < 30 else 30 + math.log(evidence - 29)
    return math.expm1(tamed) / EVEN_EVIDENCE
