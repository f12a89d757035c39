"""Recognise variants from the ratings alone.

A review that a platform shows on several variants is a row for each, with one user, time and
rating. A ring's ratings can look like that too, and an attacker would gain if they counted once.
So sharing must be of a kind that is dear to forge: on most of the days on which the item was rated
at all, and either for a long time, or from the item's beginning with opinions that look honest.

An item joins only one other, which has more ratings. So nobody can tie two items together through a
third.
"""

from dataclasses import replace

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.core.averages import ratio
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.ordering import order_by
from shillwatch_models.variants.votes import commonest

SHARED_DAYS = 0.5
"""Of the days with a rating. Days, so that a burst can neither make a variant nor unmake one."""
FEWEST_DAYS, SHORTEST_SPAN = 3, 7 * DAY
"""Sharing that is any briefer is what a ring looks like."""
MANY_DAYS = 12
"""With fewer, most of the shared reviews on one day are a ring that a few accounts prepared."""
LONG_SPAN, LONG_DAYS = 365 * DAY, 100
"""Sharing that has lasted this long, or came on so many days, needs no other proof."""
MOST_OLDER = 0.05
"""Unshared ratings from before the sharing began, per shared one. An attacker cannot go back."""
LEAST_DISSENT, DISSENT_GAP = 0.1, 0.3
"""This share of honest reviews is further than this from their mean, and few of a ring's are."""
AGREEMENT = 0.2
"""Shared reviews whose mean is this near to that of the item's own would be a feeble attack."""


def recognised_variants(dataset: Dataset, among: Mask, rank: Counts) -> Indices:
    """Per item, one of higher `rank` whose reviews it shares, or itself. Only `among` may share."""
    dataset, own = dataset.dated, np.arange(dataset.n_items, dtype=np.int32)
    among = among & (dataset.sum_users(_count_repeated, rank) >= FEWEST_DAYS)
    if not among.any():
        return own
    likeliest = commonest(dataset.rewritten(_with_next_item, among, rank), "next")
    other = np.where(likeliest > 0, likeliest.astype(np.int32) - 1, own)
    is_variant = dataset.rewritten(_with_sharing, other).sum_items(_are_variants)
    return np.where(is_variant, other, own)


def _repeats(shard: Ratings, rank: Counts) -> tuple[Counts, Indices]:
    """The rows that recur on an item of higher rank, and the lowest such item for each.

    Variants have about equally many ratings, so that is likelier a variant than anything else
    that the user rated alike at the time.
    """
    assert shard.time is not None
    second = np.floor(shard.time)
    tied = np.zeros(len(shard) + 1, bool)
    tied[1:-1] = (np.diff(shard.user) == 0) & (np.diff(second) == 0)
    rows = np.flatnonzero(tied[1:] | tied[:-1])
    review = shard.user[rows], second[rows], shard.value[rows]
    order = order_by(*review, rank[shard.item[rows]])
    recurs = np.logical_and.reduce([np.diff(column[order]) == 0 for column in review])
    return rows[order[:-1][recurs]], shard.item[rows[order[1:][recurs]]]


def _count_repeated(shard: Ratings, rank: Counts) -> Counts:
    return np.bincount(shard.item[_repeats(shard, rank)[0]], minlength=shard.n_items)


def _with_next_item(shard: Ratings, among: Mask, rank: Counts) -> Ratings:
    """The column counts items from 1, since 0 is a missing key."""
    rows, items = _repeats(shard, rank)
    following = np.zeros(len(shard), np.uint64)
    following[rows] = items + 1
    return replace(shard, columns={"next": following}).take(among[shard.item] & (following > 0))


def _with_sharing(shard: Ratings, other: Indices) -> Ratings:
    """The ratings of items that have an `other`, and whether each is also a rating of that."""
    assert shard.time is not None
    pairs = shard.user.astype(np.int64) * shard.n_items + shard.item
    rows, order = np.flatnonzero(other[shard.item] != shard.item), order_by(pairs)
    wanted = pairs[rows] - shard.item[rows] + other[shard.item[rows]]
    twin = order[np.searchsorted(pairs[order], wanted).clip(max=len(pairs) - 1)]
    shared = (pairs[twin] == wanted) & (shard.value[twin] == shard.value[rows])
    shared &= np.floor(shard.time[twin]) == np.floor(shard.time[rows])
    return replace(replace(shard, columns={}).take(rows), columns={"shared": shared})


def _are_variants(shard: Ratings) -> Mask:
    shared = shard.take(shard.columns["shared"])
    assert shard.time is not None
    assert shared.time is not None
    first, last = np.full(shard.n_items, np.inf), np.full(shard.n_items, -np.inf)
    np.minimum.at(first, shared.item, shared.time)
    np.maximum.at(last, shared.item, shared.time)
    count, (days, busiest) = shared.sum_by_item(), _days(shared)
    mean = ratio(shared.sum_by_item(shared.value), count, 0.0)
    dissent = shared.sum_by_item(np.abs(shared.value - mean[shared.item]) > DISSENT_GAP)
    older = shard.sum_by_item(shard.time < first[shard.item])

    lasting = days >= np.maximum(SHARED_DAYS * _days(shard)[0], FEWEST_DAYS)
    lasting &= (last - first >= SHORTEST_SPAN) & ((days >= MANY_DAYS) | (busiest <= count / 2))
    own = shard.take(~shard.columns["shared"])
    agrees = np.abs(own.sum_by_item(own.value - mean[own.item])) <= AGREEMENT * own.sum_by_item()
    natural = (older <= MOST_OLDER * count) & (agrees | (dissent >= LEAST_DISSENT * count))
    return np.asarray(lasting & (natural | (last - first >= LONG_SPAN) | (days >= LONG_DAYS)))


def _days(shard: Ratings) -> tuple[Floats, Floats]:
    """Per item, the days on which it was rated, and the ratings on the busiest of them."""
    assert shard.time is not None
    opens = np.diff(shard.time // DAY, prepend=np.inf) != 0
    opens |= np.diff(shard.item, prepend=-1) != 0
    busiest = np.zeros(shard.n_items)
    np.maximum.at(busiest, shard.item[opens], np.diff(np.flatnonzero(opens), append=len(shard)))
    return shard.sum_by_item(opens), busiest
