"""All that is checked of an account on each of its ratings. The stream and the batch share it."""

import math
from typing import NamedTuple

from shillwatch_models.core.arrays import Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.live import account, ewma, frequency
from shillwatch_models.live.account import add_rating, follow_chart
from shillwatch_models.live.ewma import chart
from shillwatch_models.live.frequency import count_rating
from shillwatch_models.live.verdict import FALSE_ALARM_BUDGET, SUSPECT

USER_FIELDS = [
    *ewma.USER_FIELDS,
    *frequency.USER_FIELDS,
    *account.HISTORY_FIELDS,
    *account.LIVE_FIELDS,
    *account.LIVE_EVIDENCE_FIELDS,
]
"""With `machine_status`, all that the checks keep of an account."""
PLATFORM_FIELDS = [*ewma.PLATFORM_FIELDS, *frequency.PLATFORM_FIELDS]


class CheckSettings(NamedTuple):
    false_alarm_budget: float = FALSE_ALARM_BUDGET
    ewma_weight: float = ewma.WEIGHT
    ewma_width: float = ewma.WIDTH
    frequency_period: float = frequency.PERIOD
    frequency_multiple: float = frequency.MULTIPLE


@compiled
def check_rating(
    user: Record,
    platform: Record,
    value: float,
    expected: float,
    time: float,
    limits_frequency: bool,
    is_disputed: bool,
    settings: CheckSettings,
) -> tuple[bool, bool]:
    """Whether it is out of control on the chart, and whether it is over the frequency limit.

    A rating that `is_disputed` is charted, but is no evidence here: another signal counts it.
    """
    alarm = chart(user, platform, abs(value - expected), settings.ewma_weight, settings.ewma_width)
    usual_gap = math.sqrt(platform["distance_mean"] ** 2 + platform["distance_variance"])
    if not is_disputed:
        follow_chart(user, value, expected, usual_gap, alarm, user["machine_status"] >= SUSPECT)
    add_rating(user, time, not alarm)
    if math.isnan(time) or not limits_frequency:
        return alarm, False
    period, multiple = settings.frequency_period, settings.frequency_multiple
    return alarm, count_rating(user, platform, time, period, multiple)
