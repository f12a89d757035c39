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
    "the first 200 ratings": lambda ratings: _earliest(ratings, 200),
    "one item": lambda ratings: _most_rated(ratings, 1),
    "30 items": lambda ratings: _most_rated(ratings, 30),
}
