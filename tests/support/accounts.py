"""A small honest platform, and groups of accounts to add to it."""

from functools import cache

import numpy as np

from shillwatch_models.assessment.fusion import assess
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.lab.platform import synthetic_platform
from shillwatch_models.live.verdict import SUSPECT
from shillwatch_models.summaries.shared import Summaries


@cache
def platform():
    return synthetic_platform(users=500, items=300, ratings=12_000, seed=7).ratings


def items_by_mean(ratings=None):
    """The items with ten ratings or more, the worst first."""
    ratings = ratings or platform()
    counts = ratings.sum_by_item()
    known = np.flatnonzero(counts >= 10)
    return known[np.argsort(ratings.sum_by_item(ratings.value)[known] / counts[known])]


def with_rows(ratings, rows):
    """Add (user, item, value, time) rows, which replace any rating of the same user and item."""
    user, item, value, time = (
        np.concatenate([new, old])
        for new, old in zip(
            np.array(rows).T, (ratings.user, ratings.item, ratings.value, ratings.time), strict=True
        )
    )
    user, item = user.astype(np.int32), item.astype(np.int32)
    joined = Ratings(user, item, value, time, int(user.max()) + 1, int(item.max()) + 1)
    _, first = np.unique(np.column_stack([user, item]), axis=0, return_index=True)
    return joined.take(first)


def with_group(ratings, size, items, values, *, part=1.0, cover=15, days=120, seed=0):
    """New accounts that each rate `part` of the items with one of `values`, amid real ratings."""
    rng, rows = np.random.default_rng(seed), []
    members = np.arange(ratings.n_users, ratings.n_users + size)
    for member in members:
        own = [(item, rng.choice(values)) for item in items if rng.random() < part]
        own += [(ratings.item[row], ratings.value[row]) for row in rng.choice(len(ratings), cover)]
        rows += [(member, *pair, ratings.time.max() - rng.random() * days * DAY) for pair in own]
    return with_rows(ratings, rows), members


def assessed(ratings, *, fraud=(), honest=(), shards=1, **options):
    """The summaries and the assessment, without the papers' scores."""
    summaries, users = Summaries(Dataset.of(ratings, shards=shards)), np.arange(ratings.n_users)
    scores = dict.fromkeys(["svdpp", "gr", "dr", "cluster"], np.full(ratings.n_users, np.nan))
    return summaries, assess(
        summaries, scores, np.isin(users, fraud), np.isin(users, honest), **options
    )


def accused(assessment):
    return assessment.accounts["status"] >= SUSPECT
