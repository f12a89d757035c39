"""What a partition committed lately, so that its busy keys need not be read back."""

from collections import defaultdict

from shillwatch_models.core.arrays import Keys

ENTRY_BYTES = 130
"""What Python needs for an entry, beside its value."""


class RecordCache:
    """Values as of one cursor. They need no check, since a commit fails if the cursor has moved."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._cursor: int | None = None
        self._tables: defaultdict[str, dict[int, bytes]] = defaultdict(dict)
        self._bytes = 0

    def clear(self) -> None:
        self._tables.clear()
        self._bytes = 0

    def get(self, table: str, keys: Keys, cursor: int | None) -> list[bytes | None]:
        known = self._tables[table] if cursor is not None and cursor == self._cursor else {}
        return list(map(known.get, keys.tolist()))

    def advance(self, cursor: int, new_cursor: int) -> None:
        """Call this after a commit, and then `put` all that it wrote."""
        if cursor != self._cursor or self._bytes > self._most_bytes:
            self.clear()
        self._cursor = new_cursor

    def put(self, table: str, keys: Keys, values: list[bytes]) -> None:
        known, listed = self._tables[table], keys.tolist()
        before, replaced = len(known), sum(map(len, filter(None, map(known.get, listed))))
        known.update(zip(listed, values, strict=True))
        self._bytes += (len(known) - before) * ENTRY_BYTES + sum(map(len, values)) - replaced
