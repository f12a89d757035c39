"""Where an agent's table lives between the steps of a scan."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from shillwatch.engine.local.record_store import RecordStore
from shillwatch.engine.state import Blobs, Table, table_of
from shillwatch_models.core.arrays import Counts, Keys, Records

KEYS_AT_ONCE = 5000
"""Bounds the memory for decoded records and their events."""


class PackedTable(RecordStore):
    """As Redis keeps it. This suits items, whose large records are mostly empty."""

    def __init__(self, dtype: np.dtype[Any] | None) -> None:
        super().__init__()
        self._dtype = dtype

    def load(self, keys: Keys) -> Table | Blobs:
        return table_of(self._dtype, keys, self.get(keys.tolist()))

    def save(self, table: Table | Blobs) -> None:
        self.put(table.keys.tolist(), table.dump())

    def column(self, field: str, keys: Keys) -> Records:
        return np.concatenate([t.records[field][slots] for t, slots in in_parts(self, keys)])


class ArrayTable:
    """For keys that are known beforehand. Nothing is encoded, and nothing can be attached."""

    def __init__(self, dtype: np.dtype[Any], keys: Keys) -> None:
        self._dtype = dtype
        self._keys = np.sort(keys)
        # numpy copies plain bytes faster than fields.
        self._records = np.zeros(len(keys), f"V{dtype.itemsize}")
        self._ids = np.full(len(keys), "", object)
        self._noted = np.zeros(len(keys), bool)
        self._notes = RecordStore()

    def load(self, keys: Keys) -> Table:
        rows, table = self._rows(keys), Table(self._dtype, keys[:0], [])
        table.keys, table.records = keys, self._records.take(rows).view(self._dtype)
        table.ids, table.notes = self._ids[rows].tolist(), [b""] * len(keys)
        noted = np.flatnonzero(self._noted[rows])
        for slot, notes in zip(noted.tolist(), self._notes.get(rows[noted].tolist()), strict=True):
            table.notes[slot] = notes or b""
        return table

    def save(self, table: Table | Blobs) -> None:
        assert isinstance(table, Table)
        rows = self._rows(table.keys)
        self._records[rows] = table.records.view(self._records.dtype)
        self._ids[rows] = np.fromiter(table.ids, object, len(rows))
        self._noted[rows] = noted = np.fromiter(map(bool, table.notes), bool, len(rows))
        self._notes.put(rows[noted].tolist(), list(filter(None, table.notes)))

    def column(self, field: str, keys: Keys) -> Records:
        order = np.argsort(keys)
        column = np.empty(len(keys), self._dtype[field])
        column[order] = self._records.view(self._dtype)[field][self._rows(keys[order])]
        return column

    def _rows(self, keys: Keys) -> Counts:
        rows = np.searchsorted(self._keys, keys)
        assert np.array_equal(self._keys[rows], keys)
        return rows


def in_parts(stored: PackedTable | ArrayTable, keys: Keys) -> Iterator[tuple[Table, Counts]]:
    """Tables of these distinct keys, and the slots that put them in the order given."""
    for start in range(0, len(keys), KEYS_AT_ONCE):
        part = keys[start : start + KEYS_AT_ONCE]
        table = stored.load(np.sort(part))
        assert isinstance(table, Table)
        yield table, table.slots(part)
