"""Says how fast a generation is sent, so that live ratings pass between its frames."""

import time
from dataclasses import dataclass

from shillwatch.services import Services

QUIET_PAUSE = 0.05
"""Seconds between a partition's frames, which is about what applying one takes."""
BUSY_RATE = 100_000
"""Live ratings a second. So many leave a worker little room, and add a second to each pause."""
LONGEST_DELIVERY = 120.0
"""Seconds. The pauses shrink for a large generation, so that they add about this much at most."""


@dataclass(frozen=True)
class Tally:
    """How many live ratings had been applied at one moment."""

    ratings: int
    time: float

    @classmethod
    async def of(cls, services: Services) -> "Tally":
        return cls(await services.ratings_applied(), time.monotonic())


def pause_between(frames: float, before: Tally, now: Tally) -> float:
    """For an agent that gets so many frames in each partition."""
    rate = max(now.ratings - before.ratings, 0) / (now.time - before.time)
    return min(QUIET_PAUSE + min(rate / BUSY_RATE, 1.0), LONGEST_DELIVERY / frames)
