"""A small honest crowd, and a rater who contradicts it."""

import random

from tests.support.deployment import rating

START, DAY = 1_700_000_000, 86_400
ITEMS = 60


def quality(item):
    return 4.4 if item % 2 else 1.6


def honest_crowd(users=120, each=15, seed=1):
    chance = random.Random(seed)
    ratings = [
        rating(
            f"honest-{user}",
            f"item-{item}",
            min(5, max(1, round(chance.gauss(quality(item), 0.6)))),
            START + chance.randrange(90 * DAY),
        )
        for user in range(users)
        for item in chance.sample(range(ITEMS), each)
    ]
    return sorted(ratings, key=lambda row: row["timestamp"])


def contrarian(user_id, count=40):
    """Gives the worst to the best and the best to the worst, all within an hour."""
    return [
        rating(user_id, f"item-{item}", 1 if quality(item) > 3 else 5, START + 91 * DAY + item * 30)
        for item in range(count)
    ]


def slow_ring(users):
    """They push items of their own over three months, so only a generation can find them."""
    ratings = [
        rating(user, f"pushed-{item}", 5, START + (n * 7 + item * 13) % 90 * DAY)
        for n, user in enumerate(users)
        for item in range(12)
    ]
    # In time order, so that nobody is the first to rate them all, which alarms the live chart.
    return sorted(ratings, key=lambda row: row["timestamp"])
