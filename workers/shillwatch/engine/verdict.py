"""A user's evidence becomes a reputation, and ordered rules turn that into a status."""

import math

from shillwatch_models.arrays import Record
from shillwatch_models.compiled import compiled

UNKNOWN, OK, SUSPECT, MALICIOUS = range(4)
NO_LABEL, FRAUD, HONEST = range(3)

MIN_HISTORY = 5
"""Fewer ratings than this say too little to call an account `ok`."""
MIN_ALARMS = 5
"""One odd rating keeps the chart out of control for a few more, so fewer alarms prove nothing."""


@compiled
def judge(user: Record) -> None:
    """Set `reputation` and `status` from the rest of the record."""
    charted, alarms = user["charted"], user["alarms"]
    rushed = user["peak_count"] > user["allowed"]
    earned = 2.0 * (charted - alarms) / (charted + 20.0)
    evidence = 8.0 * alarms / (charted + 10.0) + 0.5 * rushed
    user["reputation"] = 1.0 / (1.0 + math.exp(evidence - earned))
    mostly_false = alarms >= MIN_ALARMS and 2 * alarms > charted
    if user["label"] == FRAUD:
        user["status"], user["reputation"] = MALICIOUS, 0.0
    elif user["label"] == HONEST:
        user["status"], user["reputation"] = OK, 1.0
    elif mostly_false:
        user["status"] = MALICIOUS if rushed else SUSPECT
    else:
        user["status"] = OK if charted >= MIN_HISTORY else UNKNOWN
