"""Liu, Niu and Liu's groups: copy parts of a few real profiles, then push or sink shared items."""

import numpy as np

from shillwatch_models.lab.attacks.plan import Plan, Profile
from shillwatch_models.lab.attacks.population import Pool

SOURCES = 3
"""The paper copies "one or a few" users."""


def copy_group(plan: Plan) -> list[Profile]:
    timelines = plan.timelines(len(plan.targets))
    # Most members should find enough to copy in a part of their source.
    length = float(np.quantile([len(times) for times in timelines], 0.75))
    sources = _sources(plan, plan.size if plan.evasive else SOURCES, length)
    profiles = []
    for member, times in enumerate(timelines):
        hits, times = plan.strike(times)
        profiles.append(hits + plan.cover(sources[member % len(sources)], times))
    return profiles


def _sources(plan: Plan, count: int, length: float) -> list[Pool]:
    population = plan.population
    enough = max(np.count_nonzero(population.user_counts >= length), count)
    users = np.argsort(-population.user_counts, kind="stable")[:enough]
    users = plan.rng.permutation(users[population.user_counts[users] > 0])[:count]
    records = [population.ratings.take(population.rows_of(user)) for user in users]
    return [Pool.of(r.item, r.value, population.first_rated[r.item]) for r in records]
