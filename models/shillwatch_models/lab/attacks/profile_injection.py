"""The classic shilling profiles: targets, selected items and filler.

Average is from Lam and Riedl (2004), bandwagon and segment from Mobasher, Burke, Bhaumik and
Williams (2007), and average over popular items from Hurley, Cheng and Zhang (2009).
"""

from collections.abc import Callable

import numpy as np

from shillwatch_models.core.arrays import Floats, Indices
from shillwatch_models.lab.attacks.plan import Plan, Profile
from shillwatch_models.lab.attacks.population import Pool

SELECTED = 5
"""Items that every account rates highly to resemble real users. More would crowd out the filler of
a short profile."""
EVASIVE_CHOICE = 10
"""An evasive account picks its selected items among this many times as many."""
POPULAR_SHARE = 0.2
"""The part of the catalogue that filler comes from. A smaller one looks more natural, and makes the
profiles overlap more."""
NO_ITEMS = np.zeros(0, np.int32)


def average(plan: Plan) -> list[Profile]:
    """Filler on any item, rated around that item's mean."""
    return _profiles(plan, plan.any_items(), _around_item_means)


def average_popular(plan: Plan) -> list[Profile]:
    """The average attack with its filler among the most rated items."""
    ranked = plan.population.by_popularity
    count = max(round(POPULAR_SHARE * len(ranked)), (plan.filler or 1) + len(plan.targets))
    return _profiles(plan, plan.population.catalogue(ranked[:count]), _around_item_means)


def bandwagon(plan: Plan) -> list[Profile]:
    """Top marks for the most rated items, and filler around the platform's mean."""
    return _profiles(plan, plan.any_items(), _around_platform_mean, plan.population.by_popularity)


def segment(plan: Plan) -> list[Profile]:
    """Top marks for what the targets' audience likes, and the lowest mark for the filler."""
    ratings = plan.population.ratings
    audience = ratings.sum_by_user(np.isin(ratings.item, plan.targets)) > 0
    fans = ratings.sum_by_item(audience[ratings.user] & (ratings.value >= plan.population.mean))
    # The cosine with the audience; a plain count would pick the bandwagon's items.
    affinity = fans / np.sqrt(plan.population.item_counts.clip(1))
    ranked = plan.population.by_popularity
    ranked = ranked[np.argsort(-affinity[ranked], kind="stable")]
    return _profiles(plan, plan.any_items(), _lowest, ranked)


def _around_item_means(plan: Plan, items: Indices) -> Floats:
    return plan.rng.normal(plan.population.item_means[items], plan.population.item_spreads[items])


def _around_platform_mean(plan: Plan, items: Indices) -> Floats:
    return plan.rng.normal(plan.population.mean, plan.population.spread, len(items))


def _lowest(plan: Plan, items: Indices) -> Floats:
    return np.full(len(items), plan.low)


def _profiles(
    plan: Plan, pool: Pool, rate: Callable[[Plan, Indices], Floats], ranked: Indices = NO_ITEMS
) -> list[Profile]:
    choice = ranked[~np.isin(ranked, plan.targets)]
    choice = choice[: SELECTED * (EVASIVE_CHOICE if plan.evasive else 1)]
    count = min(SELECTED, len(choice))
    profiles = []
    for times in plan.timelines(len(plan.targets) + count):
        hits, times = plan.strike(times)
        times = plan.rng.permutation(times)
        selected = plan.rng.permutation(choice)[:count]
        fixed = hits + Profile(selected, np.full(count, plan.high), times[:count])
        filler = plan.cover(pool, times[count:], fixed.item)
        profiles.append(fixed + filler.rated(rate(plan, filler.item)))
    return profiles
