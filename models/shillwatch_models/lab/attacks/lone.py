"""Accounts that act alone and share no target.

`random` and `malicious` are Lee and Kim's spammers; the others are from Liu, Niu and Liu.
"""

import numpy as np

from shillwatch_models.core.durations import DAY
from shillwatch_models.lab.attacks.plan import MIN_FILLER, Plan, Profile
from shillwatch_models.lab.attacks.population import Pool

DRIFT = 7 * DAY
"""How far an account's timeline lies from its role model's, so that the two share no times."""


def random(plan: Plan) -> list[Profile]:
    """Any level, on any item."""
    levels = plan.population.levels
    levels = levels[(levels >= plan.low) & (levels <= plan.high)]
    return [p.rated(plan.rng.choice(levels, len(p.item))) for p in _browse(plan, plan.any_items())]


def malicious(plan: Plan) -> list[Profile]:
    """The lowest or the highest level at even odds, on any item."""
    profiles = _browse(plan, plan.any_items())
    return [p.rated(plan.rng.choice([plan.low, plan.high], len(p.item))) for p in profiles]


def exchange(plan: Plan) -> list[Profile]:
    """A real user's record, with its highest and lowest ratings swapped."""
    population, profiles = plan.population, []
    for user in plan.role_models(plan.filler or MIN_FILLER):
        rows = population.rows_of(user)[: plan.filler]
        value = population.ratings.value[rows]
        low, high = value.min(), value.max()
        swapped = np.where(value == low, high, np.where(value == high, low, value))
        # A constant record has nothing to swap, so it is mirrored.
        value = (1 - value if low == high else swapped).clip(plan.low, plan.high)
        times = plan.moved(population.time[rows], plan.rng.uniform(0, DRIFT))
        profiles.append(Profile(population.ratings.item[rows], value, times))
    return profiles


def optimistic(plan: Plan) -> list[Profile]:
    """Ratings copied from real users, with half of them raised to the top."""
    return _half_at(plan, plan.high)


def pessimistic(plan: Plan) -> list[Profile]:
    """Ratings copied from real users, with half of them lowered to the bottom."""
    return _half_at(plan, plan.low)


def _half_at(plan: Plan, level: float) -> list[Profile]:
    return [
        p.rated(np.where(plan.rng.permutation(len(p.item)) % 2 == 0, level, p.value))
        for p in _browse(plan, plan.population.real_ratings)
    ]


def _browse(plan: Plan, pool: Pool) -> list[Profile]:
    return [
        plan.cover(pool, plan.moved(times, plan.rng.uniform(-DRIFT, DRIFT)))
        for times in plan.timelines()
    ]
