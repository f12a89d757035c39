"""A platform's rating scale. Models see every rating as a share of it, from 0 to 1."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from shillwatch_models.core.arrays import Floats

Value = TypeVar("Value", float, Floats)

VALUE_STEPS = 63_000
"""Stored unit ratings are multiples of one over this, which is exact for every usual scale."""


@dataclass(frozen=True)
class Scale:
    low: float
    high: float

    def __post_init__(self) -> None:
        if not (math.isfinite(self.high - self.low) and self.low < self.high):
            raise ValueError("the lowest rating must be a number below the highest")

    @classmethod
    def parse(cls, text: str) -> "Scale":
        """Read `MIN:MAX`."""
        try:
            low, high = map(float, text.split(":"))
        except ValueError:
            raise ValueError("write the lowest and highest rating as MIN:MAX, like 1:5") from None
        return cls(low, high)

    def __str__(self) -> str:
        return f"{self.low:.15g}:{self.high:.15g}"

    @property
    def span(self) -> float:
        return self.high - self.low

    def to_unit(self, ratings: Floats) -> Floats:
        # Rounding gives equal bits to the same rating on two linearly related scales.
        return np.round((ratings - self.low) / self.span, 9)

    def from_unit(self, share: Value) -> Value:
        return self.low + share * self.span


STARS = Scale(1, 5)
"""The scale in which the papers state their formulas."""
