"""The incident detector's state: one fixed-size record per item, all zero when new."""

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.scale import VALUE_STEPS

# Any scale falls into seven bins: a middle, and at each end the extreme, one step short of it on
# a ten-point scale, and one step short of it on a five-point scale.
BINS = 7
MIDDLE = 3
LOW_BINS, HIGH_BINS = 0b0000111, 0b1110000
LOW_END, HIGH_END = 0b0000011, 0b1100000
"""Where camps gather: one or five stars, and 0 and 1 or 9 and 10 out of ten."""
BIN_VALUES = np.array([0.0, 0.1, 0.22, 0.5, 0.78, 0.9, 1.0])
"""A typical rating of each bin, on the unit scale."""
BIN_EDGES = (0.045, 0.155, 0.255)
"""Distances from the nearer end of the scale, each just off any usual scale's steps."""

RECENT = 64
"""Raters kept per item: several times the number that it takes to notice a bomb."""
ATTACKS = 30
"""One for each of `onset.BANDS` at each of `onset.ATTACK_SHARES`."""

# The role of a recent rating.
VACANT = 0
LEARNED = 1  # Part of the baseline.
PENDING = 2  # Waits to see whether the open incident goes on.
INSIDE = 3  # Inside the open incident, but not in the attacked band.
ACCUSED = 4  # Inside the open incident, and its evidence is sent.
FINISHED = 5  # Part of an incident that has ended, and so of no baseline.

RATER = np.dtype(
    [("user", "<u8"), ("time", "<i4"), ("value", "<u2"), ("role", "i1"), ("arrival", "u1")]
)
# How a recent rating arrived.
AS_HISTORY = 0
IN_ORDER = 1
BACKDATED = 2  # Days older than one just before it, so it cannot date an incident's start.

OPEN, CLOSED, SETTLED = range(1, 4)
"""An incident has settled when it lasted so long that its ratings are the item's new normal."""

LAUNCH, DISSENT = range(1, 3)
"""Why an incident is undecided, so that it corrects no score and blames nobody: it is a contested
launch, or it pulls against a past that may itself be an attack."""

INCIDENT = np.dtype(
    [
        ("start", "<f8"),
        ("end", "<f8"),
        ("raters", "<i4"),  # Those inside the window whose rating is in the attacked band.
        ("size", "<f4"),  # How many of them are beyond what the item would have got anyway.
        ("expected", "<f4"),  # The baseline's estimate of the band's share.
        ("strength", "<f4", BINS),  # Per bin, the chance that a rating is one of the excess.
        ("direction", "i1"),  # -1 for a bomb, 1 for a push.
        ("band", "i1"),  # One bit per attacked bin.
        ("state", "i1"),
        ("withdrawn", "<i4"),  # Raters who have since deleted or changed that rating.
        ("usual_share", "<f4"),  # The band's share of all the item's earlier ratings, or 0.
        ("undecided", "i1"),
    ]
)

# Records are stored without their trailing zeros, so what most items never use comes last.
WATCH = np.dtype(
    [
        ("origin", "<f8"),  # The first rating's time; the times below are seconds after it.
        ("latest", "<i4"),
        ("filled", "i1"),
        ("next", "i1"),
        ("fresh", "i1", BINS),  # The baseline's ratings that are still in `recent`,
        ("older", "<f4", BINS),  # and the fading ones before them.
        ("usual", "<f4", BINS),  # The baseline's shares, frozen while an incident is open.
        ("attack_odds", "<f4", ATTACKS),
        ("counts", "<i4", BINS),  # All its dated ratings,
        ("previews", "i1", BINS),  # and those before its launch.
        ("launch", "<i4"),
        ("span", "<f4"),  # The seconds in which the baseline's ratings came, fading with them.
        ("tick", "<u4"),  # The smallest step between two of its times: a day, if those are whole.
        ("recent", RATER, RECENT),
        ("incident", INCIDENT),  # The open one, or else the last.
        ("inside", "<f4", BINS),
        ("pending", "<f4", BINS),
        ("doubt", "<f4"),  # Log odds that the incident ended before the pending ratings.
        ("baseline", "<f4"),  # The ratings behind `usual` when the incident opened,
        ("pace", "<f4"),  # and how many came per second.
        ("earlier", "<f4", BINS),  # All its ratings before the incident.
        ("camps", "<f4", 2),  # The low and the high raters of an undecided incident.
        ("contested", "<i4"),  # The raters of its contested launch, negative if that was a bomb.
        ("is_attack", "?"),  # A person has called the open incident one, so it never settles.
    ]
)

EVIDENCE = np.dtype(
    [
        ("user", "<u8"),
        ("start", "<f8"),
        ("end", "<f8"),
        ("strength", "<f4"),  # The chance that this rating is one of the excess.
        ("size", "<i4"),
        ("direction", "i1"),
        ("steps", "<u2"),  # The rating, in VALUE_STEPS,
        ("time", "<f8"),  # and when it was given.
    ]
)

OUTCOME = np.dtype(
    [
        ("evidence", EVIDENCE, RECENT),
        ("n_evidence", "<i4"),
        ("changed", "?"),  # An incident opened or ended.
        ("went_on", "?"),  # The open incident has a new last rating.
        ("disputed", "<f8", 2),  # The growth of its low and high camps in undecided incidents.
        ("window", "<f4", BINS),  # Room to count ratings in.
    ]
)
"""What one step found. The caller owns one of these, and each step overwrites it."""

PLATFORM = np.dtype(
    [
        ("counts", "<f8", BINS),  # Items' first ratings: the prior for every item's baseline.
        ("launch_bars", "<f8", 3),  # See `launch.py`,
        ("votes", "<f8", BINS),  # and `platform_change.py` for the rest.
        ("expected", "<f8", BINS),
        ("day", "<f8"),
    ]
)
FIRST_RATINGS = 50
"""Only so many of an item's ratings are its first, so that no busy or attacked item sways it."""


@compiled
def bin_of(value: float) -> int:
    distance = min(value, 1.0 - value)
    step = (distance > BIN_EDGES[0]) + (distance > BIN_EDGES[1]) + (distance > BIN_EDGES[2])
    return step if value < 0.5 else BINS - 1 - step


@compiled
def bins_of(values: Floats) -> Counts:
    bins = np.zeros(len(values), np.int64)
    for row in range(len(values)):
        bins[row] = bin_of(values[row])
    return bins


@compiled
def in_band(band: int, value_bin: int) -> bool:
    return (band >> value_bin) & 1 == 1


@compiled
def value_of(rater: Record) -> float:
    return float(rater["value"] / VALUE_STEPS)


@compiled
def newest(watch: Record, age: int) -> Record:
    """The recent rater who came `age` ratings before the last one."""
    return watch["recent"][(np.int64(watch["next"]) + RECENT - 1 - age) % RECENT]


@compiled
def total_of(figures: Floats) -> float:
    # Loops compile many times faster than numpy's own functions.
    total = 0.0
    for value_bin in range(BINS):
        total += figures[value_bin]
    return total


@compiled
def mean_of(figures: Floats) -> float:
    """The mean rating, given a count or a share per bin."""
    total = 0.0
    for value_bin in range(BINS):
        total += figures[value_bin] * BIN_VALUES[value_bin]
    return total / max(total_of(figures), 1e-9)


@compiled
def clear(figures: Floats) -> None:
    for value_bin in range(BINS):
        figures[value_bin] = 0


@compiled
def share_of(band: int, shares: Floats) -> float:
    """The sum of one figure per bin over a band."""
    total = 0.0
    for value_bin in range(BINS):
        if in_band(band, value_bin):
            total += shares[value_bin]
    return total
