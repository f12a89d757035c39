"""What real platforms have that can pass for fraud. Each trait leaves every rating honest."""

from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.dataset import Ratings, joined
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.ordering import order_by

NEW_SHARE = 0.9
"""Of the ratings, as on a games store, where few people review twice."""
LAUNCHED_SHARE = 0.5
"""Of the items. The rest were there before the period began."""
LAUNCH_DELAY, LAUNCH_SPREAD = 7 * DAY, 1.5
"""The median and log spread of the time to a rating: a tenth come on the first day."""
FAN_LEAD = 1.0
"""In logs of the delay, from the lowest rating to the highest: fans come first."""
HALF_STAR, HALVED_SHARE = 0.125, 0.4
"""On the unit scale; and the share of later ratings that take the new steps."""
FAMILY_SHARE, MOST_VARIANTS = 0.2, 5
"""The share of items that come in several colours or sizes, and the most that one comes in."""


def _time(ratings: Ratings) -> Floats:
    assert ratings.time is not None
    return ratings.time


def _new_accounts(ratings: Ratings, rng: np.random.Generator) -> Ratings:
    """Most ratings are their account's only one."""
    fresh = ratings.n_users + np.arange(len(ratings))
    chosen = np.where(rng.random(len(ratings)) < NEW_SHARE, fresh, ratings.user)
    users, user = np.unique(chosen, return_inverse=True)
    return replace(ratings, user=user.astype(np.int32), n_users=len(users))


def _launches(ratings: Ratings, rng: np.random.Generator) -> Ratings:
    """Items appear during the period, and get most of their ratings soon after."""
    time = _time(ratings)
    launched = rng.random(ratings.n_items) < LAUNCHED_SHARE
    launch = (time.min() + rng.uniform(0, 0.9, ratings.n_items) * np.ptp(time))[ratings.item]
    delay = LAUNCH_DELAY * rng.lognormal(FAN_LEAD * (0.5 - ratings.value), LAUNCH_SPREAD)
    after_launch = np.floor(launch + delay % (time.max() - launch + 1))
    return replace(ratings, time=np.where(launched[ratings.item], after_launch, time))


def _scale_change(ratings: Ratings, rng: np.random.Generator) -> Ratings:
    """Half stars come in when half of the ratings have been given."""
    time = _time(ratings)
    halved = (time > np.median(time)) & (rng.random(len(ratings)) < HALVED_SHARE)
    step = np.where(rng.random(len(ratings)) < ratings.value, -HALF_STAR, HALF_STAR)
    return replace(ratings, value=ratings.value + halved * step)


def _variants(ratings: Ratings, rng: np.random.Generator) -> Ratings:
    """Some items get further variants, and each review of them is a row for every one."""
    has_family = rng.random(ratings.n_items) < FAMILY_SHARE
    more = rng.integers(1, MOST_VARIANTS, ratings.n_items) * has_family
    first = ratings.n_items + np.cumsum(more) - more
    parts = [ratings]
    for variant in range(MOST_VARIANTS - 1):
        shared = ratings.take(more[ratings.item] > variant)
        parts.append(replace(shared, item=(first[shared.item] + variant).astype(np.int32)))
    return replace(joined(parts), n_items=ratings.n_items + int(more.sum()))


def _whole_days(ratings: Ratings, rng: np.random.Generator) -> Ratings:
    """Only the date is known, and a day's ratings are in no order."""
    return replace(ratings, time=_time(ratings) // DAY * DAY).take(rng.permutation(len(ratings)))


TRAITS: dict[str, Callable[[Ratings, np.random.Generator], Ratings]] = {
    "new-accounts": _new_accounts,
    "launches": _launches,
    "scale-change": _scale_change,
    "variants": _variants,
    "whole-days": _whole_days,
}
"""In the order in which they apply: copies of a review must stay alike."""


def with_traits(ratings: Ratings, names: Collection[str], rng: np.random.Generator) -> Ratings:
    """In order of time, if `ratings` were."""
    for name in sorted(set(names), key=list(TRAITS).index):
        ratings = TRAITS[name](ratings, rng)
        ratings = ratings.take(order_by(ratings.time))
    return ratings
