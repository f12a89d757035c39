"""The settings that steps read, in a form that compiled code takes."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from shillwatch_models.live import ewma, frequency, verdict


class Tuning(NamedTuple):
    false_alarm_budget: float = verdict.FALSE_ALARM_BUDGET
    ewma_weight: float = ewma.WEIGHT
    ewma_width: float = ewma.WIDTH
    frequency_period: float = frequency.PERIOD
    frequency_multiple: float = frequency.MULTIPLE

    @classmethod
    def of(cls, settings: Iterable[tuple[str, Any]]) -> "Tuning":
        """Take the settings of the same names, where they are set."""
        given = {name: value for name, value in settings if value is not None}
        return cls(**{name: float(given[name]) for name in cls._fields if name in given})
