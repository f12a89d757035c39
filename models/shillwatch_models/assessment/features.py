"""What the learned model knows of each account besides the signals."""

from typing import NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Floats, Mask
from shillwatch_models.core.averages import item_means, ratio
from shillwatch_models.core.dataset import Dataset, Ratings


class CoRaters(NamedTuple):
    """How the other labelled raters of each account's items lean. Its own label plays no part."""

    features: list[Floats]
    """In log odds, and as a share."""
    fraud_items: Floats
    """How many of its items had more raters labelled fraud than labelled honest."""


def co_raters(dataset: Dataset, fraud: Mask, honest: Mask) -> CoRaters:
    usual = np.count_nonzero(fraud) / np.count_nonzero(fraud | honest)
    by_item = dataset.sum_users(_labelled_raters, fraud, honest)
    log_odds, share, items = dataset.sum_users(_leanings, fraud, honest, by_item, usual)
    counts = dataset.user_counts
    return CoRaters([ratio(log_odds, np.sqrt(counts), 0.0), ratio(share, counts, 0.0)], items)


def _labelled_raters(shard: Ratings, fraud: Mask, honest: Mask) -> Floats:
    return np.stack([shard.sum_by_item(kind[shard.user]) for kind in (fraud, honest)])


def _leanings(shard: Ratings, fraud: Mask, honest: Mask, by_item: Floats, usual: float) -> Floats:
    bad, good = (
        by_item[0, shard.item] - fraud[shard.user],
        by_item[1, shard.item] - honest[shard.user],
    )
    log_odds = np.log1p(bad / usual) - np.log1p(good / (1 - usual))
    share = (bad - good) / (bad + good + 0.5)
    return np.stack([shard.sum_by_user(column) for column in (log_odds, share, bad > good)])


def statistics(dataset: Dataset) -> list[Floats]:
    """How much each account rates, how high, how far from others, and what kind of item."""
    counts = dataset.user_counts
    sums = dataset.sum_users(_sums, np.nan_to_num(item_means(dataset)), dataset.item_counts)
    return [np.log1p(counts), *(ratio(column, counts, 0.0) for column in sums)]


def _sums(shard: Ratings, means: Floats, raters: Floats) -> Floats:
    value, mean = shard.value, means[shard.item]
    columns = (
        value,
        value == 1,
        value == 0,
        mean,
        np.abs(value - mean),
        np.log(raters[shard.item]),
    )
    return np.stack([shard.sum_by_user(column) for column in columns])
