"""Which reviews count, where a platform also keeps pending or removed ones."""

from collections.abc import Iterable
from functools import lru_cache

from shillwatch.core.fields import STATUS

KNOWN_STATUSES = 256
"""A platform has a handful. The limit is for a field that was mapped to free text by mistake."""


class Published:
    """The statuses under which a rating counts. Case and padding are ignored."""

    def __init__(self, statuses: Iterable[str]) -> None:
        self._statuses = {status.strip().casefold() for status in statuses}
        self.withdraws = lru_cache(KNOWN_STATUSES, typed=True)(self._withdraws)

    def _withdraws(self, status: object) -> bool:
        """A rating without a status counts. Raises `Rejected` for one that cannot be read."""
        text = STATUS.parse(str(status) if isinstance(status, bool) else status)
        return text is not None and str(text).strip().casefold() not in self._statuses
