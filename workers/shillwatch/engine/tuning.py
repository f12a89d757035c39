"""The settings that steps read, in a form that compiled code takes."""

from collections.abc import Iterable
from typing import Any

from shillwatch_models.live.checks import CheckSettings


class Tuning(CheckSettings):
    __slots__ = ()

    @classmethod
    def of(cls, settings: Iterable[tuple[str, Any]]) -> "Tuning":
        """Take the settings of the same names, where they are set."""
        given = {name: value for name, value in settings if value is not None}
        return cls(**{name: float(given[name]) for name in cls._fields if name in given})
