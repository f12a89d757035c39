"""The cases that a selection matches, in its order, and which of them comes next."""

import math
import time
from dataclasses import dataclass

from shillwatch.archive.casebook import Casebook
from shillwatch.console.cases.live import LiveRecords
from shillwatch.console.cases.queue_entries import KINDS, Entry, Found, read_entries
from shillwatch.console.cases.selection import OUTCOMES, Selection

Rank = tuple[float, ...]
"""A case's place in an order. Unlike a row's number, it holds when other cases leave the list."""


@dataclass(frozen=True)
class Queue:
    selection: Selection
    lists: dict[str, Found]
    """By kind, each in order."""

    def rank(self, entry: Entry) -> Rank:
        """The lowest comes first."""
        when = 0.0 if math.isnan(entry.time) else entry.time
        by_order = {"impact": -entry.impact, "newest": -when, "oldest": when}
        is_urgent = entry.is_open and self.selection.order == "impact"
        kind = KINDS.index(f"{entry.kind}s")
        return kind, int(not is_urgent), round(by_order[self.selection.order], 3)

    def after(self, rank: Rank, key: str) -> Entry | None:
        """The case that follows the one with this rank and key, even if that one has left."""
        for found in self.lists.values():
            for entry in found.entries:
                if str(entry.key) != key and self.place(entry) > (rank, key):
                    return entry
        return None

    def place(self, entry: Entry) -> tuple[Rank, str]:
        return self.rank(entry), str(entry.key)


async def read_queue(live: LiveRecords, book: Casebook, selection: Selection) -> Queue:
    queue, now = Queue(selection, {}), time.time()
    kinds = [selection.kind] if selection.kind else OUTCOMES
    for kind, found in (await read_entries(live, book, selection, kinds)).items():
        entries = [
            entry
            for entry in found.entries
            if selection.has_outcome(entry.outcome) and selection.has_age(now - entry.time)
        ]
        queue.lists[kind] = Found(sorted(entries, key=queue.place), found.unread)
    return queue
