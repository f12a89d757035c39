"""A synthetic platform on which everyone is honest, rating from 1 to 5."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.lab.traits import with_traits

FIRST_DAY = 1_735_689_600
"""1 January 2025."""
LEVEL_SHARES = (0.11, 0.06, 0.11, 0.24, 0.48)
"""The J of review sites: mostly fives, and more ones than twos."""
GENRES = 12
"""Enough for niches of fans, who look like rings, and few enough that each has many items."""
LOYALTY = 0.4
"""The share of a user's choices that come from their favourite genre."""
TASTES = 4
"""Hidden dimensions of taste, so that a recommender has something to learn."""
MAX_DENSITY = 0.25
"""Beyond this share of all user and item pairs, popularity can have no long tail."""
SITTING_LENGTH = 4
"""The median of the further ratings in one visit. Honest bursts test the frequency limit."""
SECONDS_PER_RATING = 40
"""The mean gap within a visit: about the time to find an item and rate it."""
VIRAL_SHARE = 0.01
"""Of all ratings, in honest surges on single items, which must not pass for attacks."""
VIRAL_EVERY_DAYS = 45
"""Gives a year several surges, and leaves each large enough to see."""
VIRAL_FADE = 1.5 * DAY
"""The mean delay of a surge's ratings: about as sudden as the lab's one-day bomb."""


@dataclass(frozen=True)
class Platform:
    ratings: Ratings
    """In order of time, in whole seconds. Every user has at least one."""
    viral_items: Indices
    viral_times: Floats
    """When each viral item's honest surge begins."""


def synthetic_platform(
    *,
    users: int = 2000,
    items: int = 1000,
    ratings: int = 50_000,
    days: int = 365,
    seed: int = 0,
    traits: Collection[str] = (),
) -> Platform:
    """`traits` are names in `TRAITS`. The sizes are those before any trait has added to them."""
    if min(users, items, days) < 1:
        raise ValueError("a platform needs at least one user, one item and one day")
    most = int(MAX_DENSITY * users * items)
    if not users <= ratings <= most:
        raise ValueError(
            f"{ratings:,} ratings do not suit {users:,} users and {items:,} items: there must be "
            f"at least one per user, and at most a quarter of users times items ({most:,})"
        )
    rng = np.random.default_rng(seed)
    favourite = rng.integers(min(GENRES, items), size=users)
    spikes = min(max(1, days // VIRAL_EVERY_DAYS), items)
    viral_items = rng.choice(items, spikes, replace=False).astype(np.int32)
    viral_times = np.floor(rng.uniform(0.2, 0.9, spikes) * days * DAY)
    user, item = _choices(rng, favourite, items, ratings, viral_items)
    time = _sittings(rng, user, users, days)
    for viral, start in zip(viral_items, viral_times, strict=True):
        (rows,) = np.nonzero(item == viral)
        surge = rng.permutation(rows)[
            : min(_surge_size(ratings, spikes, users), len(rows) * 4 // 5)
        ]
        time[surge] = start + rng.exponential(VIRAL_FADE, len(surge))
    time = FIRST_DAY + np.floor(time % (days * DAY))
    value = _opinions(rng, user, item, favourite, items)
    table = Ratings(user, item, value, time, users, items).take(np.argsort(time, kind="stable"))
    return Platform(with_traits(table, traits, rng), viral_items, FIRST_DAY + viral_times)


def _surge_size(ratings: int, spikes: int, users: int) -> int:
    return min(int(VIRAL_SHARE * ratings / spikes), users // 4)


def _weighted(rng: np.random.Generator, weights: Floats, count: int) -> Counts:
    drawn = np.repeat(np.arange(len(weights)), rng.multinomial(count, weights / weights.sum()))
    rng.shuffle(drawn)
    return drawn


def _choices(
    rng: np.random.Generator, favourite: Counts, items: int, ratings: int, viral_items: Indices
) -> tuple[Indices, Indices]:
    """Who rates what, sorted by user. An item's genre is its index modulo GENRES."""
    users = len(favourite)
    activity = rng.lognormal(0, 1.3, users)
    popularity = 1 / (rng.permutation(items) + 1 + items / 200)

    def pairs_for(user: Counts) -> Counts:
        item = _weighted(rng, popularity, len(user))
        genre = np.where(rng.random(len(user)) < LOYALTY, favourite[user], -1)
        for each in range(min(GENRES, items)):
            (rows,) = np.nonzero(genre == each)
            item[rows] = each + GENRES * _weighted(rng, popularity[each::GENRES], len(rows))
        return user * items + item

    def add(pairs: Counts, drawn: Counts) -> Counts:
        drawn = np.sort(drawn)
        known = pairs[np.searchsorted(pairs, drawn).clip(max=len(pairs) - 1)] == drawn
        fresh = drawn[~known & (np.diff(drawn, prepend=-1) != 0)]
        if len(fresh) > ratings - len(pairs):
            fresh = rng.choice(fresh, ratings - len(pairs), replace=False)
        return np.sort(np.concatenate([pairs, fresh]), kind="stable")

    pairs = pairs_for(np.arange(users))
    for viral in viral_items:
        raters = rng.choice(users, _surge_size(ratings, len(viral_items), users), replace=False)
        pairs = add(pairs, raters * items + viral)
    while (missing := ratings - len(pairs)) > 0:
        # Drawing a few too many makes up for the pairs that exist already.
        pairs = add(pairs, pairs_for(_weighted(rng, activity, missing + ratings // 8 + 1)))
    return (pairs // items).astype(np.int32), (pairs % items).astype(np.int32)


def _sittings(rng: np.random.Generator, user: Indices, users: int, days: int) -> Floats:
    """Seconds from the start: a few ratings at a time, on days within the user's active period."""
    # Some users rate one item per visit, and some work through their whole backlog.
    length = 1 + rng.lognormal(np.log(SITTING_LENGTH), 1.5, users) * (rng.random(users) < 0.7)
    opens = (np.diff(user, prepend=-1) != 0) | (rng.random(len(user)) * length[user] < 1)
    sitting, owner = np.cumsum(opens) - 1, user[opens]
    period = days * rng.beta(0.7, 1.0, users)
    joined = (days - period) * rng.random(users)
    day = np.floor(joined[owner] + period[owner] * rng.random(len(owner)))
    start = day * DAY + rng.normal(19, 4, len(owner)) % 24 * 3600
    clock = np.cumsum(rng.exponential(SECONDS_PER_RATING, len(user)))
    time: Floats = (start - clock[opens])[sitting] + clock
    # Without a shuffle, each user would rate in order of item index.
    return time[np.argsort(user + rng.random(len(user)))]


def _opinions(
    rng: np.random.Generator, user: Indices, item: Indices, favourite: Counts, items: int
) -> Floats:
    """Quality, generosity, taste and noise, cut into levels at the shares of LEVEL_SHARES."""
    users, genre = len(favourite), np.arange(items) % GENRES
    opinion = rng.normal(0, 0.55, items)[item] + rng.normal(0, 0.45, users)[user]
    for _ in range(TASTES):
        flavour = rng.normal(0, 0.35, GENRES)
        liking = flavour[favourite] + rng.normal(0, 0.35, users)
        opinion += liking[user] * (flavour[genre] + rng.normal(0, 0.35, items))[item]
    opinion += rng.normal(0, 0.75, len(user))
    cuts = np.quantile(opinion, np.cumsum(LEVEL_SHARES)[:-1])
    return np.searchsorted(cuts, opinion) / (len(LEVEL_SHARES) - 1)
