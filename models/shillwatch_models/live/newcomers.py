"""What being new says about an account in a crowd: an incident's raters, or a ring.

A crowd of real people holds about as many newcomers as the item or the platform usually has. So its
other raters tell how many of its newcomers to expect, and only those beyond that count. There are
two kinds of newcomer, and the first is part of the second: accounts with no other rating, and
accounts that began in the last few days.
"""

from shillwatch_models.core.arrays import Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.durations import DAY

BLANK, YOUNG, ESTABLISHED = range(3)
"""An account's tenure. The first two also index figures about those kinds of newcomer."""
NEWCOMERS = (BLANK, YOUNG)
ESTABLISHED_AFTER = 3 * DAY
"""An account that was rating this long before was not made for the occasion."""
DRAW = 2.0
"""An item in the news honestly draws newcomers at this many times the usual odds."""
FEWEST_OTHERS = 0.035
"""A crowd counts as having at least this many other raters for each newcomer, since even a real one
may draw hardly any. So being new never accuses where newcomers give a third of the ratings."""
UNSEEN = 4.0
"""So many of a crowd's raters who are yet to be counted are presumed new. Else one regular at the
start of a bomb would vouch for the first few bombers."""
PLATFORM_MEMORY = 2000.0
"""Ratings behind the stream's shares of newcomers. It is short, since at first everyone is new."""
CROWDS = 8
"""The latest incidents whose raters the stream counts. An older one's count starts again."""

PLATFORM_FIELDS = [
    ("tenures", "<f8"),  # The ratings behind the next.
    ("newcomer_shares", "<f8", (len(NEWCOMERS),)),
    ("next_crowd", "<i8"),
    ("crowd_starts", "<f8", (CROWDS,)),
    ("crowd_tenures", "<f8", (CROWDS, ESTABLISHED + 1)),
]


@compiled
def tenure_of(other_ratings: float, age: float) -> int:
    """`age` is the seconds since the account's first rating. Where it is NaN, none is young."""
    if other_ratings <= 0:
        return BLANK
    return YOUNG if age < ESTABLISHED_AFTER else ESTABLISHED


@compiled
def real_chance(newcomers: float, others: float, size: float, usual: float) -> float:
    """The chance that a newcomer in a crowd is a real person.

    `newcomers` and `others` may count only a sample of the crowd, whose whole `size` is known.
    `usual` is the newcomers' share of ordinary ratings.
    """
    if usual >= 1:
        return 1.0
    unseen = min(max(size - newcomers - others, 0.0), UNSEEN)
    others_each = others / max(newcomers + unseen, 1.0)
    # Half a rater is added, since a small crowd may hold no other by luck.
    others_each += 0.5 / max(newcomers, size - others, 1.0)
    return min(DRAW * usual / (1 - usual) * max(others_each, FEWEST_OTHERS), 1.0)


@compiled
def follow_tenures(platform: Record, tenure: int) -> None:
    """Count one rating into the platform's usual shares of newcomers."""
    platform["tenures"] = min(platform["tenures"] + 1.0, PLATFORM_MEMORY)
    shares = platform["newcomer_shares"]
    for kind in NEWCOMERS:
        shares[kind] += ((tenure <= kind) - shares[kind]) / platform["tenures"]


@compiled
def join_crowd(platform: Record, tenure: int, start: float, size: float) -> float:
    """Count a rater into the incident that began at `start`, and return their `real_chance`."""
    place = 0
    while place < CROWDS and platform["crowd_starts"][place] != start:
        place += 1
    if place == CROWDS:
        place = platform["next_crowd"]
        platform["next_crowd"] = (place + 1) % CROWDS
        platform["crowd_starts"][place] = start
        for each in range(ESTABLISHED + 1):
            platform["crowd_tenures"][place, each] = 0.0
    crowd, shares = platform["crowd_tenures"][place], platform["newcomer_shares"]
    crowd[tenure] += 1.0

    chance, newcomers, raters = 1.0, 0.0, crowd[BLANK] + crowd[YOUNG] + crowd[ESTABLISHED]
    seen = max(platform["tenures"], 2.0)
    for kind in NEWCOMERS:
        # The rating is taken back, or a large attack would make newcomers the custom.
        shares[kind] = min(max((shares[kind] * seen - (tenure <= kind)) / (seen - 1), 0.0), 1.0)
        newcomers += crowd[kind]
        if tenure <= kind:
            usual = (shares[kind] * (seen - 1) + 1) / seen
            chance = min(chance, real_chance(newcomers, raters - newcomers, size, usual))
    platform["tenures"] = seen - 1
    return chance
