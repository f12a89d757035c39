"""An honest crowd with a bomb, a ring and lone liars whose every figure is known."""

import random

from tests.support.crowd import DAY, ITEMS, START, honest_crowd, quality
from tests.support.deployment import rating

BOMBERS = [f"bomber-{n}" for n in range(40)]
RING = [f"shill-{n}" for n in range(15)]
TARGETS = ["item-0", "item-2", "item-4", "item-6"]
LIARS = ["..", "a/b?c#d%", "<script>alert(1)</script>", "two\nlines", "=cmd()"]
BOMB_START = START + 91 * DAY


def attacked_platform():
    """In time order. `film` has 80 honest ratings with a mean of 4.5, and 40 of 1."""
    chance = random.Random(3)

    def sometime(first_day, last_day):
        return START + chance.randrange(first_day * DAY, last_day * DAY)

    rows = honest_crowd(users=400)
    rows += [rating(f"honest-{n}", "film", 4 + n % 2, START + n * DAY) for n in range(80)]
    rows += [rating(user, "film", 1, BOMB_START + n * 60) for n, user in enumerate(BOMBERS)]
    for user in RING:
        cover = chance.sample(range(10, ITEMS), 4)
        given = dict.fromkeys(TARGETS, 5) | {f"item-{n}": round(quality(n)) for n in cover}
        rows += [rating(user, *pair, sometime(0, 90)) for pair in given.items()]
    # No two liars share an item, or they would be a ring.
    for item in range(ITEMS, ITEMS + 20 * len(LIARS)):
        for user in chance.sample(range(400), 15):
            value = min(5, max(1, round(chance.gauss(quality(item), 0.6))))
            rows.append(rating(f"honest-{user}", f"item-{item}", value, sometime(0, 60)))
        lie = 1 if quality(item) > 3 else 5
        rows.append(rating(LIARS[item % len(LIARS)], f"item-{item}", lie, sometime(60, 90)))
    return sorted(rows, key=lambda row: row["timestamp"])
