"""Bytes by key, for a scan."""

import sqlite3
import weakref
from functools import cached_property

IN_MEMORY = 128 * 2**20
"""Bytes of values, past which large ones go to a temporary file."""
LARGE = 200
"""Smaller values cost little beside their keys. A flagged user's notes are several times this."""
_KEYS_AT_ONCE = 500
_SIGNED = 2**63


class RecordStore:
    """Memory stays bounded even if every user is flagged. A value in memory hides one on disk."""

    def __init__(self) -> None:
        self._values: dict[int, bytes] = {}
        self._bytes = 0
        self._spilt = False

    def get(self, keys: list[int]) -> list[bytes | None]:
        values = list(map(self._values.get, keys))
        if self._spilt:
            rows = {keys[n] - _SIGNED: n for n, value in enumerate(values) if value is None}
            wanted = sorted(rows)
            for first in range(0, len(wanted), _KEYS_AT_ONCE):
                some = wanted[first : first + _KEYS_AT_ONCE]
                query = f"SELECT key, value FROM records WHERE key IN ({','.join('?' * len(some))})"
                for key, value in self._disk.execute(query, some):
                    values[rows[key]] = value
        return values

    def put(self, keys: list[int], values: list[bytes]) -> None:
        if self._spilt:
            large = [n for n, value in enumerate(values) if len(value) > LARGE]
            rows = [(keys[n] - _SIGNED, values[n]) for n in large]
            try:
                self._disk.executemany("REPLACE INTO records VALUES (?, ?)", rows)
            except sqlite3.OperationalError as error:
                raise OSError(f"{error}, in the temporary folder (TMPDIR)") from None
            for key, value in zip(keys, values, strict=True):
                if len(value) > LARGE:
                    self._values.pop(key, None)
                else:
                    self._values[key] = value
        else:
            earlier = filter(None, map(self._values.get, keys))
            self._bytes += sum(map(len, values)) - sum(map(len, earlier))
            self._spilt = self._bytes > IN_MEMORY
            self._values.update(zip(keys, values, strict=True))

    @cached_property
    def _disk(self) -> sqlite3.Connection:
        # With no name, SQLite makes a file of its own that goes when the process does.
        disk = sqlite3.connect("", check_same_thread=False)
        weakref.finalize(self, disk.close)
        disk.executescript(
            "PRAGMA page_size=16384; PRAGMA journal_mode=OFF; PRAGMA cache_size=-65536;"
            "CREATE TABLE records (key INTEGER PRIMARY KEY, value BLOB)"
        )
        return disk
