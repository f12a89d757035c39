"""Each user's list of the items that they have rated, with the platform's ids for the reviews.

A new rating is appended to the *tail*, which travels with the user's record and so costs no read.
A full tail is spread over *pages* by the items' keys. Pages split one at a time (linear hashing),
so finding one rating reads a kilobyte or two, however many the user has.
"""

import struct
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from shillwatch.engine.state import Blobs, Table
from shillwatch_models.core.arrays import Counts, Keys

TABLE = "rated"
TAIL_BYTES = 500
"""Fifty ratings without review ids. Each of the user's ratings reads and rewrites the tail."""
PAGE_BYTES = 1500
"""On average. Redis needs some 80 bytes more for each."""
FEW_PAGES = 16
"""A full tail goes to most of these, so it is not worth working out which."""
MOST_REVIEWS = 4
"""Per item, as in the ledger."""

_HEAD = struct.Struct("<QH")
"""An entry starts with the item's key and the length of the rest: a tag and a review id, if any."""
_PLAIN = np.dtype([("item", "<u8"), ("rest", "<u2")])
_TAG_BYTES = 4
ENTRY_BYTES = _HEAD.size + _TAG_BYTES
"""The most that an entry takes beside its review id."""
_SPREAD = 0x9E3779B97F4A7C15


class Review(NamedTuple):
    tag: int
    """What the ledger knows it by."""
    id: bytes
    """In UTF-8. It is empty if the platform gave none."""


class Entries(NamedTuple):
    packed: bytes
    ends: Counts


def entries_of(items: Keys, tags: Keys, review_ids: Sequence[bytes]) -> Entries:
    """`review_ids` may be empty, where no rating has one."""
    if any(review_ids):
        entries = list(map(_entry, items.tolist(), tags.tolist(), review_ids))
        return Entries(b"".join(entries), np.cumsum(list(map(len, entries))))
    plain = np.zeros(len(items), _PLAIN)
    plain["item"] = items
    return Entries(plain.tobytes(), np.arange(1, len(items) + 1) * _PLAIN.itemsize)


def sorted_keys(keys: Collection[int]) -> Keys:
    return np.array(sorted(keys), np.uint64)


def all_pages(users: Table, slot: int) -> list[int]:
    """The keys of a user's pages."""
    user = int(users.keys[slot])
    return [_page_key(user, page) for page in range(users.records["pages"][slot])]


def pages_holding(users: Table, slot: int, items: Iterable[int]) -> list[int]:
    user, pages = int(users.keys[slot]), int(users.records["pages"][slot])
    return [_page_key(user, page) for page in {_page_of(item, pages) for item in items if pages}]


def pages_for_spilling(users: Table, slot: int, added_bytes: int) -> list[int]:
    """The pages that the present tail goes to, and those that may split as the list grows."""
    user, record, tail = int(users.keys[slot]), users.records[slot], users.attached[slot]
    pages, most = int(record["pages"]), int(record["paged_bytes"]) + len(tail) + added_bytes
    splitting = map(_parent, range(pages, most // PAGE_BYTES + 1))
    return [_page_key(user, page) for page in {*_by_page(tail, pages), *splitting} if page < pages]


class RatedLists:
    """The lists of a table's users. A page that was not loaded is taken to be new."""

    def __init__(self, users: Table, pages: Blobs) -> None:
        self.tails = users.attached
        self._users = users
        self._table = pages
        self._pages = dict(zip(pages.keys.tolist(), pages.values, strict=True))
        self._changed: set[int] = set()
        self._page_counts, self._paged_bytes = users.records["pages"], users.records["paged_bytes"]

    def extend(self, slot: int, entries: Entries, start: int, end: int) -> None:
        """Append the entries between these bytes. The tail spills as if they came one by one."""
        tails, (packed, ends) = self.tails, entries
        while (overfull := start + TAIL_BYTES - len(tails[slot])) < end:
            cut = int(ends[ends.searchsorted(overfull, "right")])
            tails[slot] += packed[start:cut]
            self._spill(slot)
            start = cut
        tails[slot] += packed[start:end]

    def current(self, slot: int) -> dict[int, Review]:
        """By item, the user's review that counts. It needs all of their pages."""
        stored = [self._pages.get(key, b"") for key in all_pages(self._users, slot)]
        entries = _split(b"".join([*stored, self.tails[slot]]))
        return {item: _review(entry) for item, entry in entries}

    def reviews(self, slot: int, item: int) -> list[Review]:
        """The user's reviews of an item. The last one counts."""
        key = self._key_for(slot, item)
        stored = (b"" if key is None else self._pages.get(key, b"")) + self.tails[slot]
        return [_review(entry) for its_item, entry in _split(stored) if its_item == item]

    def replace(self, slot: int, item: int, reviews: list[Review]) -> None:
        entries = b"".join(_entry(item, *review) for review in reviews[-MOST_REVIEWS:])
        self.tails[slot], key = _without(self.tails[slot], item), self._key_for(slot, item)
        if key is None:
            self.tails[slot] += entries
            if len(self.tails[slot]) > TAIL_BYTES:
                self._spill(slot)
        else:
            self._put(slot, key, _without(self._pages.get(key, b""), item) + entries)

    def clear(self, slot: int) -> None:
        for key in all_pages(self._users, slot):
            self._put(slot, key, b"")
        self.tails[slot], self._page_counts[slot] = b"", 0

    def store(self) -> None:
        """Leave only the pages that changed in their table."""
        keys = sorted(self._changed)
        self._table.keys = np.array(keys, np.uint64)
        self._table.values = [self._pages[key] for key in keys]

    def _key_for(self, slot: int, item: int) -> int | None:
        pages = int(self._page_counts[slot])
        return _page_key(int(self._users.keys[slot]), _page_of(item, pages)) if pages else None

    def _put(self, slot: int, key: int, page: bytes) -> None:
        grown = len(page) - len(self._pages.get(key, b""))
        self._paged_bytes[slot] = int(self._paged_bytes[slot]) + grown
        self._pages[key] = page
        self._changed.add(key)

    def _spill(self, slot: int) -> None:
        user, pages = int(self._users.keys[slot]), max(int(self._page_counts[slot]), 1)
        moving, self.tails[slot] = self.tails[slot], b""
        self._spread(slot, user, pages, moving)
        while self._paged_bytes[slot] > pages * PAGE_BYTES:
            key, pages = _page_key(user, _parent(pages)), pages + 1
            moving = self._pages.get(key, b"")
            self._put(slot, key, b"")
            self._spread(slot, user, pages, moving)
        self._page_counts[slot] = pages

    def _spread(self, slot: int, user: int, pages: int, entries: bytes) -> None:
        self._paged_bytes[slot] += len(entries)
        for page, added in _by_page(entries, pages).items():
            key = _page_key(user, page)
            self._pages[key] = self._pages.get(key, b"") + added
            self._changed.add(key)


def _by_page(entries: bytes, pages: int) -> dict[int, bytes]:
    """Every rating passes through here, so `_split` and `_page_of` are written out."""
    if pages == 1:
        return {0: entries}
    found: dict[int, bytes] = {}
    start, unpack, head, mask = 0, _HEAD.unpack_from, _HEAD.size, _mask(pages)
    while start < len(entries):
        item, rest = unpack(entries, start)
        page, end = item & mask, start + head + rest
        if page >= pages:
            page &= mask >> 1
        found[page], start = found.get(page, b"") + entries[start:end], end
    return found


def _mask(pages: int) -> int:
    return (1 << (pages - 1).bit_length()) - 1


def _page_of(item: int, pages: int) -> int:
    page = item & (mask := _mask(pages))
    return page if page < pages else page & (mask >> 1)


def _parent(page: int) -> int:
    """The page that splits to make this one."""
    return page - (1 << page.bit_length() - 1)


def _page_key(user: int, page: int) -> int:
    return (user + page * _SPREAD) % 2**64


def _entry(item: int, tag: int, review_id: bytes) -> bytes:
    if not review_id:
        return _HEAD.pack(item, 0)
    return _HEAD.pack(item, _TAG_BYTES + len(review_id)) + tag.to_bytes(_TAG_BYTES) + review_id


def _review(entry: bytes) -> Review:
    return Review(int.from_bytes(entry[_HEAD.size : ENTRY_BYTES]), entry[ENTRY_BYTES:])


def _split(entries: bytes) -> Iterator[tuple[int, bytes]]:
    """Each entry, after its item's key."""
    start, unpack, head = 0, _HEAD.unpack_from, _HEAD.size
    while start < len(entries):
        item, rest = unpack(entries, start)
        end = start + head + rest
        yield item, entries[start:end]
        start = end


def _without(entries: bytes, item: int) -> bytes:
    return b"".join([entry for its_item, entry in _split(entries) if its_item != item])
