"""An item's ordinary past and a bomb on it, at a time of the test's choosing."""

from tests.support.deployment import rating

DAY = 86_400
USUAL = [5, 4, 3, 4]
FANS_AHEAD = [5, 1, 5, 5, 1, 5, 5, 1, 5, 3] * 20
CRITICS_AHEAD = [1, 1, 5, 1, 1, 1, 1, 1, 1, 3] * 40
"""A contested launch that begins with the first is a push, and becomes a bomb with the second."""


def past(item, until):
    """80 ratings with a mean of 4, one a day."""
    return [rating(f"{item}-old{n}", item, USUAL[n % 4], until - (80 - n) * DAY) for n in range(80)]


def bomb(item, start, count=40):
    """One star from each of so many new accounts, ten seconds apart."""
    return [
        rating(f"{item}-bot{n}", item, 1, start + 10 * n, review_id=f"{item}-review{n}")
        for n in range(count)
    ]


def fight(item, start, stars):
    """A launch's ratings, a second apart."""
    return [rating(f"{item}-{start + n}", item, each, start + n) for n, each in enumerate(stars)]


def calm(item, start):
    """Enough ordinary ratings to end a bomb."""
    return [rating(f"{item}-new{n}", item, USUAL[n % 4], start + n) for n in range(20)]
