"""The last released generation's rings, for programs."""

import heapq

import msgspec

from shillwatch.archive.casebook import Casebook, RingCase
from shillwatch.console.cases.lists import Cursor, Page
from shillwatch.console.cases.live import LiveRecords, key_of
from shillwatch.core.events import as_given, iso_time


class RingSummary(msgspec.Struct, frozen=True):
    id: str
    size: int
    """How many accounts belong to it."""
    items: int
    """How many items it targets."""
    start: str | None
    end: str | None
    """When it gave them its ratings, or null if it kept to no window."""
    generation: int


class RingPage(Page, frozen=True):
    rings: list[RingSummary]
    total: int
    """How many rings the generation found."""


class RingTarget(msgspec.Struct, frozen=True):
    item_id: str
    rating: float
    raters: int
    """How many members gave the item this rating."""


class Ring(RingSummary, frozen=True):
    targets: list[RingTarget]
    members: list[str]
    """One page of their user ids."""
    next_cursor: str | None
    """Give it as `cursor` for more members. Only null ends the list."""


def ring_page(book: Casebook, after: Cursor | None, limit: int) -> RingPage:
    rings = {key_of(ring.id): ring for ring in book.all_rings}
    keys, cursor = _next(list(rings), after, limit)
    summaries = [_summary(book, rings[key]) for key in keys]
    return RingPage(summaries, book.n_rings, next_cursor=cursor)


async def ring_in_full(
    live: LiveRecords,
    book: Casebook,
    case: RingCase,
    after: Cursor | None,
    limit: int,
) -> Ring:
    keys, cursor = _next(case.members, after, limit)
    targets = [*case.targets, *case.other_targets]
    items = await live.ids("item", (target.key for target in targets))
    return Ring(
        **msgspec.structs.asdict(_summary(book, case)),
        targets=[
            RingTarget(items[t.key], as_given(live.scale.from_unit(t.value)), t.holders)
            for t in targets
            if t.key in items
        ],
        members=list((await live.ids("user", keys)).values()),
        next_cursor=cursor,
    )


def _next(keys: list[int], after: Cursor | None, limit: int) -> tuple[list[int], str | None]:
    """A page of keys and its cursor. Keys set the order, since each generation ranks anew."""
    found = heapq.nsmallest(limit + 1, (key for key in keys if not after or key > after.key))
    return found[:limit], str(Cursor(found[limit - 1])) if len(found) > limit else None


def _summary(book: Casebook, case: RingCase) -> RingSummary:
    start, end = map(iso_time, case.window or (None, None))
    return RingSummary(case.id, len(case.members), case.n_targets, start, end, book.generation)
