"""The part of a partition's ledger that one step needs: loaded, changed and stored again.

Each item's entries are one list of buckets, placed by the user's key. Most items have a single
bucket, which travels with the item's record.
"""

from itertools import compress

import numpy as np

from shillwatch.core.changes.ledger import ENTRY, apply_changes
from shillwatch.engine.item import buckets
from shillwatch.engine.item.buckets import ROOT, Buckets
from shillwatch.engine.state import Blobs, Table
from shillwatch_models.core.arrays import Counts, Keys, Records
from shillwatch_models.core.ordering import order_by

TABLE = "ledger"
USER_BITS = 16
"""So many of the first bits of a user's key are enough to find their bucket. An item's buckets stop
splitting at about four million raters, and grow from there."""
_GROWTH = buckets.Growth(64, 2**USER_BITS)


def wanted_buckets(items: Table, slots: Counts, users: Keys) -> Buckets:
    """The buckets for changes by these users, if each of them adds an entry."""
    return buckets.needed_buckets(slots, buckets.places_of(users), items.records, _GROWTH)


def stored_keys(items: Table, wanted: Buckets) -> Keys:
    return np.compress(wanted.numbers != ROOT, wanted.keys(items.keys))


class Ledger:
    def __init__(self, items: Table, wanted: Buckets, stored: Blobs) -> None:
        """`stored` has the values of `stored_keys`, in that order."""
        self._items, self._stored = items, stored
        is_root, others = (wanted.numbers == ROOT).tolist(), iter(stored.values)
        self._roots = list(compress(wanted.lists.tolist(), is_root))
        parts = [
            items.attached[slot] if root else next(others)
            for slot, root in zip(wanted.lists.tolist(), is_root, strict=True)
        ]
        sizes = np.fromiter(map(len, parts), np.int64, len(parts)) // ENTRY.itemsize
        self._slots = wanted.lists.astype(np.int32).repeat(sizes)
        self._entries: Records = np.frombuffer(bytearray().join(parts), ENTRY)
        self._loaded = np.bincount(wanted.lists, sizes, len(items.keys)).astype(np.int64)

    def apply(self, changes: Records) -> Records:
        """Each change's EFFECT."""
        order = order_by(changes["item"], changes["user"])
        self._slots, self._entries, effects = apply_changes(
            self._slots, self._entries, changes, order
        )
        return effects

    def holders(self, slots: Counts, user_bits: Counts, tags: Counts) -> tuple[Counts, Keys]:
        """Which of these guesses the ledger bears out, and the whole key of each one's user."""
        own_bits = (self._entries["user"] >> np.uint64(64 - USER_BITS)).view(np.int64)
        known = self._slots.astype(np.int64) << USER_BITS | own_bits
        sought = slots << USER_BITS | user_bits
        guess, row = buckets.ranges(known.searchsorted(sought), known.searchsorted(sought, "right"))
        right = self._entries["tag"][row] == tags[guess]
        return guess[right], self._entries["user"][row[right]]

    def store(self) -> None:
        items, entries = self._items, self._entries
        filled, values = buckets.cut(
            self._slots,
            buckets.places_of(entries["user"]),
            entries,
            items.records,
            self._loaded,
            _GROWTH,
        )

        is_root = filled.numbers == ROOT
        for slot in self._roots:
            items.attached[slot] = b""
        for slot, value in zip(
            filled.lists[is_root].tolist(), compress(values, is_root.tolist()), strict=True
        ):
            items.attached[slot] = value
        others = list(compress(values, (~is_root).tolist()))
        self._stored.replace(stored_keys(items, filled), others)
