"""Where each row key is held: the part of a partition's index that one step needs.

An entry is a hint, which the ledger confirms. So it can be small: half of the row key, the item,
and the first bits of the user's key.
"""

import numpy as np

from shillwatch.engine.item import buckets
from shillwatch.engine.item.ledger import USER_BITS
from shillwatch.engine.state import Blobs, Header
from shillwatch_models.core.arrays import Counts, Keys, Mask, Records
from shillwatch_models.core.ordering import order_by

TABLE = "row-keys"
HINT = np.dtype([("place", "<u4"), ("item", "<u8"), ("user_bits", "<u2")])
MOST_HOLDERS = 256
"""Ratings that one key can reach: a product's variants. Past it, the key is a placeholder."""
_GROWTH = buckets.Growth(96, 2**30)
_SIZE = np.dtype([("entries", "<i8"), ("buckets", "<i8")])
_ONE_LIST = np.zeros(1, np.uint64)


def wanted_keys(header: Header, row_keys: Keys) -> Keys:
    """The keys of the buckets for these row keys, if each of them adds a hint."""
    lists = np.zeros(len(row_keys), np.int64)
    wanted = buckets.needed_buckets(lists, buckets.places_of(row_keys), _size(header), _GROWTH)
    return wanted.keys(_ONE_LIST)


class RowIndex:
    def __init__(self, stored: Blobs) -> None:
        self._stored = stored
        self._hints: Records = np.frombuffer(b"".join(stored.values), HINT)
        self._loaded = len(self._hints)

    def find(self, row_keys: Keys) -> tuple[Counts, Records]:
        """The hints that may be for these row keys, each after the index of its key."""
        index, rows = self._matches(buckets.places_of(row_keys))
        return index, self._hints[rows]

    def update(self, row_keys: Keys, items: Keys, users: Keys, are_held: Mask) -> None:
        """Add or remove each of these hints. Where one is named twice, the last counts."""
        hints = np.empty(len(row_keys), HINT)
        hints["place"], hints["item"] = buckets.places_of(row_keys), items
        hints["user_bits"] = users >> np.uint64(64 - USER_BITS)
        order = order_by(hints["place"], hints["item"], hints["user_bits"])
        hints, are_held = _plain(hints)[order], are_held[order]
        last = np.append(hints[1:] != hints[:-1], True)
        hints, are_held = hints[last], are_held[last]

        index, rows = self._matches(hints.view(HINT)["place"])
        same = _plain(self._hints)[rows] == hints[index]
        others = np.delete(_plain(self._hints), rows[same])
        at = others.view(HINT)["place"].searchsorted(hints[are_held].view(HINT)["place"], "right")
        joined = np.insert(others, at, hints[are_held]).view(HINT)
        crowded = np.flatnonzero(joined["place"][MOST_HOLDERS:] == joined["place"][:-MOST_HOLDERS])
        self._hints = np.delete(joined, crowded) if len(crowded) else joined

    def note_claims(self, row_keys: Keys) -> None:
        """Keep these keys, for a refill that is older than their claims. Each is its own item."""
        if len(row_keys):
            self.update(row_keys, row_keys, np.zeros_like(row_keys), np.ones(len(row_keys), bool))

    def were_claimed(self, row_keys: Keys) -> Mask:
        index, hints = self.find(row_keys)
        claimed = np.zeros(len(row_keys), bool)
        claimed[index[hints["item"] == row_keys[index]]] = True
        return claimed

    def store(self, header: Header) -> None:
        lists, places = np.zeros(len(self._hints), np.int32), self._hints["place"].copy()
        size, loaded = _size(header), np.array([self._loaded])
        filled, values = buckets.cut(lists, places, self._hints, size, loaded, _GROWTH)
        header.hints, header.hint_buckets = size[0].tolist()
        self._stored.replace(filled.keys(_ONE_LIST), values)

    def _matches(self, places: Records) -> tuple[Counts, Counts]:
        known = self._hints["place"].copy()
        return buckets.ranges(known.searchsorted(places), known.searchsorted(places, "right"))


def _size(header: Header) -> Records:
    return np.array([(header.hints, header.hint_buckets)], _SIZE)


def _plain(hints: Records) -> Records:
    """numpy copies and compares plain bytes faster than fields."""
    return hints.view(f"V{HINT.itemsize}")
