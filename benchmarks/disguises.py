"""Changes to a generated attack that take away what a detector might lean on."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from shillwatch_models.core.dataset import Ratings
from shillwatch_models.lab.attacks import Attacked
from shillwatch_models.lab.attacks.population import Population

Disguise = Callable[[Attacked, np.random.Generator], Ratings]

HEDGED_SHARE = 0.4


def untimed(attacked: Attacked, rng: np.random.Generator) -> Ratings:
    return replace(attacked.ratings, time=None)


def hedged(attacked: Attacked, rng: np.random.Generator) -> Ratings:
    """Some of the ratings of the targets are one level milder, so the accounts do not all agree."""
    ratings = attacked.ratings
    levels = np.unique(ratings.value)
    level = np.searchsorted(levels, ratings.value)
    milder = attacked.injected & np.isin(ratings.item, attacked.targets)
    milder &= rng.random(len(ratings)) < HEDGED_SHARE
    return replace(ratings, value=levels[level + milder * np.where(ratings.value > 0.5, -1, 1)])


def ordinary(attacked: Attacked, rng: np.random.Generator) -> Ratings:
    """Each new account has the number of ratings and the pace of any honest user, however few.

    It keeps its targets before its cover, and the time of its first target.
    """
    ratings = attacked.ratings
    assert ratings.time is not None
    population, time, kept = Population(ratings), ratings.time.copy(), np.ones(len(ratings), bool)
    honest = np.flatnonzero(~attacked.fraud)
    accounts = np.flatnonzero(attacked.origin < 0)
    # Matched by rank, so that a long honest profile finds enough false ratings to fill it.
    models = rng.choice(honest, len(accounts))
    models = models[np.argsort(population.user_counts[models])]
    for account, model in zip(
        accounts[np.argsort(population.user_counts[accounts])], models, strict=True
    ):
        rows = rng.permutation(population.rows_of(account))
        rows = rows[np.argsort(~np.isin(ratings.item[rows], attacked.targets), kind="stable")]
        times = population.time[population.rows_of(model)][: len(rows)]
        kept[rows[len(times) :]] = False
        times = np.roll(times, -rng.integers(len(times)))
        time[rows[: len(times)]] = population.snap_time(times - times[0] + time[rows[0]])
    return replace(ratings, time=time).take(kept)
