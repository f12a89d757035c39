"""Says when to fetch from the inboxes, for a worker that takes its own frames early."""

from collections.abc import Iterable

QUIET = 1.0
"""Seconds after a frame was needed from Kafka, in which the worker goes on fetching."""
PAUSE = 0.5
"""Seconds between fetches otherwise. A frame from the batch job may wait this long."""
LONGEST_PAUSE = 10.0
"""Seconds. A consumer that never fetches is put out of its group."""


class FetchPause:
    """A fetch is wasted while it brings only frames that were taken early.

    The offset of such a frame also shows that its partition has no one else's.
    """

    def __init__(self) -> None:
        self._needed = self._fetched = -LONGEST_PAUSE
        self._taken_early: dict[object, float] = {}

    def note_needed(self, now: float) -> None:
        """A frame came by a fetch, or is known to wait for one."""
        self._needed = now

    def note_taken_early(self, partition: object, now: float) -> None:
        self._taken_early[partition] = now

    def note_fetch(self, now: float) -> None:
        self._fetched = now

    def remaining(self, partitions: Iterable[object], now: float) -> float:
        """Seconds until the next fetch is due, if above zero."""
        taken = [self._taken_early.get(partition, -LONGEST_PAUSE) for partition in partitions]
        if not taken or now < self._needed + QUIET:
            return 0.0
        checked = max(min(taken), min(max(taken), self._fetched))
        return min(checked + PAUSE, self._fetched + LONGEST_PAUSE) - now
