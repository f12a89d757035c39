"""Attacks defined by their timing and their accounts, as platforms meet them."""

import math

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.durations import DAY
from shillwatch_models.lab.attacks.plan import MIN_FILLER, Plan, Profile
from shillwatch_models.lab.attacks.population import AttackError

RING_HIT_SHARE = 0.6
"""Each member of a slow ring hits this share of the targets."""


def bomb(plan: Plan) -> list[Profile]:
    """New accounts with one rating each, all within a day. Evasive ones have a past."""
    profiles = []
    for account, moment in enumerate(plan.moments(plan.size)):
        hit = [account % len(plan.targets)]
        profiles.append(Profile(plan.targets[hit], plan.target_values[hit], np.array([moment])))
    if plan.evasive:
        pasts = [_past(plan, times) for times in plan.timelines()]
        profiles = [hit + past for hit, past in zip(profiles, pasts, strict=True)]
    return profiles


def takeover(plan: Plan) -> list[Profile]:
    """Old honest accounts rate the targets in one sitting each, within a few days."""
    population, ratings = plan.population, plan.population.ratings
    history = ratings.sum_by_user(population.time <= plan.start)
    history[ratings.sum_by_user(np.isin(ratings.item, plan.targets)) == len(plan.targets)] = 0
    if (usable := np.count_nonzero(history)) < plan.size:
        raise AttackError(f"only {usable} accounts are old enough to take over; lower the size")
    enough = min(MIN_FILLER, np.sort(history)[-plan.size])
    victims = plan.rng.choice(np.flatnonzero(history >= enough), plan.size, replace=False)
    profiles = []
    for victim, moment in zip(victims, plan.moments(plan.size), strict=True):
        unrated = ~np.isin(plan.targets, ratings.item[population.rows_of(victim)])
        hits = plan.rng.permutation(np.flatnonzero(unrated))
        times = moment + np.cumsum(plan.rng.choice(population.sitting_gaps, len(hits)))
        profiles.append(Profile(plan.targets[hits], plan.target_values[hits], times, int(victim)))
    return profiles


def slow_ring(plan: Plan) -> list[Profile]:
    """Over two months, each member hits some of the targets between ordinary ratings."""
    count = math.ceil(RING_HIT_SHARE * len(plan.targets))
    profiles = []
    for times in plan.timelines(count):
        hits = plan.rng.permutation(len(plan.targets))[:count]
        moments = plan.moments(count)
        times = np.sort(plan.rng.permutation(times)[count:])
        if plan.evasive:
            cover = _past(plan, times)
        else:
            times = plan.moved(times, moments.min() - plan.rng.choice(times))
            cover = plan.cover(plan.population.real_ratings, times)
        profiles.append(Profile(plan.targets[hits], plan.target_values[hits], moments) + cover)
    return profiles


def _past(plan: Plan, times: Floats) -> Profile:
    """Ordinary ratings that end before the campaign, where the real period has room for that."""
    times = plan.moved(times, plan.start - DAY - times[-1])
    return plan.cover(plan.population.real_ratings, times)
