"""How far, and for how long, one partition's reader is behind."""

from collections import deque

RESOLUTION = 0.01
"""A share of the wait so far. Measurements closer together than that are merged, so that a backlog
of days takes little memory."""


class Backlog:
    """One partition's lag, until it is zero. Times are the worker's, as a record's may be old."""

    def __init__(self, position: int, end: int, now: float) -> None:
        self.position = position
        self.moved = now
        self._ends = deque([(end, now)])
        """Offsets that the reader has yet to reach, each with when it was first seen."""

    @property
    def records(self) -> int:
        return self._ends[-1][0] - self.position

    def waited(self, now: float) -> float:
        """Seconds since the oldest waiting record was first seen."""
        return now - self._ends[0][1]

    def update(self, position: int, end: int, now: float) -> None:
        """Record a measurement. Call it only while there is lag: `end` is past `position`."""
        if position != self.position:
            self.position, self.moved = position, now
        ends = self._ends
        while ends and ends[0][0] <= position:
            ends.popleft()
        merge = ends and now - ends[-1][1] < RESOLUTION * self.waited(now)
        ends.append((end, ends.pop()[1] if merge else now))
