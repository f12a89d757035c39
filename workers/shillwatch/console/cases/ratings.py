"""Ratings with their verdicts, which items' records hold, and their ids, which users' hold."""

from collections.abc import Collection, Sequence
from operator import itemgetter
from typing import NamedTuple

import msgspec
import numpy as np

from shillwatch.console.cases.lists import Cursor, Page
from shillwatch.console.cases.live import LiveRecords, erasure_times
from shillwatch.core.errors import ShillwatchError
from shillwatch.core.events import Reason, Verdict, as_given, iso_time
from shillwatch.engine.agent import RECORDS
from shillwatch.engine.item import buckets, grounds, ledger
from shillwatch.engine.item.reads import Rated, ratings_of
from shillwatch.engine.state import Table
from shillwatch.engine.user.published import VERDICTS, Published
from shillwatch.engine.user.reading import ratings_among
from shillwatch.store.dry_run import DryRun
from shillwatch_models.core.scale import Scale

ATTEMPTS = 10
"""A bucket of ratings may split while it is read. Another attempt finds both halves."""
TOO_FAST = "the item's ratings are changing too fast to list. Ask again."
_BUCKET_COUNTS = {ledger.TABLE: "buckets", grounds.TABLE: "ground_buckets"}


class JudgedRating(msgspec.Struct, frozen=True):
    """A current rating. Its verdict is as on the topic of ratings' verdicts."""

    user_id: str
    item_id: str
    review_id: str | None
    rating: float
    timestamp: str | None
    verdict: Verdict
    doubt: float
    reasons: list[Reason]
    incident_id: str | None
    ring_id: str | None


class RatingPage(Page, frozen=True):
    ratings: list[JudgedRating]


class Rater(NamedTuple):
    user_id: str
    review_id: str | None
    erased_at: float
    """When the user was last erased, or 0."""


def judged(rated: Rated, user_id: str, item_id: str, review_id: str | None) -> JudgedRating:
    event = Published(user_id, item_id, review_id, version=0, snapshot=0, note=rated.note).event()
    own = {"rating": as_given(rated.rating), "timestamp": iso_time(rated.time or None)}
    return msgspec.convert(msgspec.structs.asdict(event) | own, JudgedRating)


async def rating_page(
    live: LiveRecords,
    item: int,
    item_id: str,
    verdicts: Collection[str],
    after: Cursor | None,
    limit: int,
) -> RatingPage:
    # Each verdict has its own first ratings, and the page is the first of all those.
    codes = [None] if set(verdicts) == set(VERDICTS) else map(VERDICTS.index, set(verdicts))
    start, found = after.key if after else -1, dict[int, Rated]()
    for code in codes:
        found |= {rated.user: rated for rated in await _read(live, item, code, start, limit + 1)}
    users = sorted(found)
    cursor = str(Cursor(users[limit - 1])) if len(users) > limit else None
    raters = await raters_of(live, [(user, item) for user in users[:limit]])
    ratings = [
        judged(found[user], rater.user_id, item_id, rater.review_id)
        for (user, _), rater in raters.items()
    ]
    return RatingPage(ratings, next_cursor=cursor)


async def rating_by(live: LiveRecords, user: int, item: int) -> Rated | None:
    found = await _read(live, item, None, user - 1, 1)
    return next((rated for rated in found if rated.user == user), None)


async def read_ratings(
    run: DryRun, scale: Scale, item: int, verdict: int | None, after: int, limit: int
) -> tuple[list[Rated], Table]:
    """Some of an item's ratings by their users' keys, and the item's record that led to them."""
    items = await run.load(RECORDS, np.array([item], np.uint64))
    assert isinstance(items, Table)
    return await run.read(ratings_of(scale, items, 0, verdict, after, limit)), items


async def _read(
    live: LiveRecords, item: int, verdict: int | None, after: int, limit: int
) -> list[Rated]:
    for _ in range(ATTEMPTS):
        run = live.dry_run("item", item)
        found, items = await read_ratings(run, live.scale, item, verdict, after, limit)
        then, now = items.records[0], (await live.table("item", [item])).records[0]
        if not any(
            now[count] < then[count] or run.has_read(table, buckets.key_of(item, number))
            for table, count in _BUCKET_COUNTS.items()
            for number in range(*sorted((then[count], now[count])))
        ):
            return found
    raise ShillwatchError(TOO_FAST)


async def raters_of(
    live: LiveRecords, pairs: Sequence[tuple[int, int]]
) -> dict[tuple[int, int], Rater]:
    """What the user agent knows of each rating, by its user's key and its item's.

    An erased rating stays in the ledger for a while, but is left out here.
    """
    reviews: dict[tuple[int, int], str | None] = {}
    for stride in live.partition_strides(pairs, itemgetter(0)):
        listed = await live.dry_run("user", stride[0][0]).read(ratings_among(stride))
        reviews |= {(rating.user, rating.item): rating.review_id for rating in listed}
    table = await live.table("user", (user for user, _ in pairs))
    names = dict(zip(table.keys.tolist(), table.ids, strict=True))
    erased_at = erasure_times(table)
    return {
        (user, item): Rater(names[user], reviews.get((user, item)), erased_at[user])
        for user, item in pairs
        if names[user] and ((user, item) in reviews or not erased_at[user])
    }
