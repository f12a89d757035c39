"""Honest ratings cut down or recoded, to see whether their shape alone gets anyone accused."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.durations import DAY


def _most_rated(ratings: Ratings, count: int) -> Ratings:
    items = np.argsort(-ratings.sum_by_item(), kind="stable")[:count]
    return _renumbered(ratings.take(np.isin(ratings.item, items)))


def _earliest(ratings: Ratings, count: int) -> Ratings:
    assert ratings.time is not None
    return _renumbered(ratings.take(np.argsort(ratings.time, kind="stable")[:count]))


def _whole_days(ratings: Ratings) -> Ratings:
    assert ratings.time is not None
    return replace(ratings, time=ratings.time // DAY * DAY)


def half_stars(ratings: Ratings) -> Ratings:
    """Ten levels, of which nearly half of the users skip every other one."""
    rng = np.random.default_rng(0)
    halves = np.maximum(np.rint(ratings.value * 10), 1)
    if len(np.unique(ratings.value)) == 5:
        halves = np.rint(ratings.value * 8) + 2
        halves += rng.choice([-1, 0, 1], len(halves), p=[0.35, 0.5, 0.15])
    skips = (rng.random(ratings.n_users) < 0.45)[ratings.user] & (halves % 2 == 1)
    halves = np.where(skips, np.maximum(halves + rng.choice([-1, 1], len(halves)), 2), halves)
    return replace(ratings, value=np.round((halves.clip(1, 10) - 1) / 9, 9))


def heavy_raters(ratings: Ratings) -> Ratings:
    """Only users with 15 ratings, and up to eight of like generosity joined into one."""
    ratings = _renumbered(ratings.take(ratings.sum_by_user()[ratings.user] >= 15))
    by_mean = np.argsort(ratings.sum_by_user(ratings.value) / ratings.sum_by_user())
    sizes = np.random.default_rng(0).choice([1, 1, 1, 2, 3, 8], ratings.n_users)
    account = np.repeat(np.arange(ratings.n_users), sizes)[np.argsort(by_mean)][ratings.user]
    _, first = np.unique(account * ratings.n_items + ratings.item, return_index=True)
    return _renumbered(replace(ratings, user=account).take(first))


def _renumbered(ratings: Ratings) -> Ratings:
    users, user = np.unique(ratings.user, return_inverse=True)
    items, item = np.unique(ratings.item, return_inverse=True)
    indices = user.astype(np.int32), item.astype(np.int32)
    return Ratings(*indices, ratings.value, ratings.time, len(users), len(items))


SHAPES: dict[str, Callable[[Ratings], Ratings]] = {
    "as it is": lambda ratings: ratings,
    "no times": lambda ratings: replace(ratings, time=None),
    "whole days": _whole_days,
    "thumbs": lambda ratings: replace(ratings, value=(ratings.value > 0.6) * 1.0),
    "thumbs, nearly all up": lambda ratings: replace(ratings, value=(ratings.value > 0.2) * 1.0),
    "half stars": half_stars,
    "heavy raters": heavy_raters,
    "heavy raters, half stars": lambda ratings: half_stars(heavy_raters(ratings)),
    "the first 200 ratings": lambda ratings: _earliest(ratings, 200),
    "one item": lambda ratings: _most_rated(ratings, 1),
    "30 items": lambda ratings: _most_rated(ratings, 30),
}
