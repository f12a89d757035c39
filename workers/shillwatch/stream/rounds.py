"""Says how long intake lets ratings gather.

Each round costs steps, commits and a transaction, however few its ratings. So a worker with little
to do starts one often, and a busy one less often.
"""

import math

TICK = 0.08
"""Seconds. A round lasts a whole number of these by the clock, so all workers' start together."""
MOST_TICKS = 3
CORE_SHARE = 0.1
"""Rounds grow longer while they take more than this much of a core."""
SMOOTHING = 0.25
"""The weight of the latest round's cost. One dear round, as with a scrape, changes little."""


class Rounds:
    def __init__(self, cpu_time: float) -> None:
        self._cpu_time, self._cost = cpu_time, 0.0

    def pause(self, started: float, now: float, cpu_time: float) -> float:
        """Seconds until the next round, given the clock's times and the process's CPU time."""
        cost = min(cpu_time - self._cpu_time, MOST_TICKS * TICK * CORE_SHARE)
        self._cpu_time, self._cost = cpu_time, self._cost + SMOOTHING * (cost - self._cost)
        length = TICK * min(max(math.ceil(self._cost / (TICK * CORE_SHARE)), 1), MOST_TICKS)
        return 0.0 if now - started > length else -now % length
