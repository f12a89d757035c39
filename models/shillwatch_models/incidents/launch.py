"""Launches. An item with no past is compared with how other items began.

Three marks describe an item's first month, each as log odds:

- Polarisation: the variance of its ratings, as a share of the most that their mean allows.
- The share of its ratings at the low end of the scale, and
- the share at the high end.

A launch is contested if two camps are more polarised than other launches, or if one camp is larger
than in other launches while the other raters think the opposite. The ratings cannot say which side
is right. Thumbs have no middle, so they cannot show camps at all.
"""

import math

import numpy as np

from shillwatch_models.core.arrays import Floats, Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.platform_change import is_on_thumbs
from shillwatch_models.incidents.state import (
    BIN_VALUES,
    BINS,
    FIRST_RATINGS,
    HIGH_END,
    LOW_END,
    in_band,
    mean_of,
    share_of,
    total_of,
)

LAUNCH_SECONDS = 30 * DAY
"""How long an item's own ratings are too young to be the judge of later ones."""
PREVIEWS, PREVIEW_PAUSE = 20, 7 * DAY
"""Up to so many ratings, followed by such a pause, came before the launch."""
MIN_CAMP, MIN_CAMP_SHARE = 20, 0.1
"""Each side of a fight has so many ratings, and this share of them. Any hit has a few haters."""
LIKED, DISLIKED = 0.5, 1 / 3
"""The mean rating beyond which the other raters are against a low camp, and against a high one.
Those who do not love a loved work still give it half the scale."""
SURE = 2.0
"""Standard errors by which a mark must pass its bar."""

POLARISATION, LOW_SHARE, HIGH_SHARE = range(3)
DEFAULT_BARS = np.log([0.73 / 0.27, 0.3 / 0.7, 0.85 / 0.15])
"""For a platform with no launches yet: more than a loved or a divisive work usually shows."""
LOWEST_BARS = np.log([2.0, 1 / 3, 1.0])
"""Below these there are no camps to speak of, however calm other launches were."""
DEFAULT_LAUNCHES = 20
"""The default bars weigh as much as so many of the platform's own launches. Fewer than that can
only lower a bar, since half of them may be the contested ones."""
SPREADS, LEAST_MARGIN = 2.5, math.log(2.0)
"""A bar is so many standard deviations above the median launch, and at least twice its odds."""
DEVIATIONS_PER_MAD = 1.4826
EVEN_RATINGS = 10.0
"""Added to each bin of other items' first ratings, of which there may be none."""


def launch_bars(launches: Floats) -> Floats:
    """How far the platform's bars are from the default ones, given each launch's counts per bin."""
    if not len(launches):
        return np.zeros(len(DEFAULT_BARS))
    marks = np.array([[mark_of(each, kind)[0] for kind in range(3)] for each in launches])
    median = np.median(marks, axis=0)
    spread = DEVIATIONS_PER_MAD * np.median(np.abs(marks - median), axis=0)
    own = np.maximum(median + np.maximum(SPREADS * spread, LEAST_MARGIN), LOWEST_BARS)
    if len(marks) < DEFAULT_LAUNCHES:
        own = np.minimum(own, DEFAULT_BARS)
    return np.asarray((own - DEFAULT_BARS) * len(marks) / (len(marks) + DEFAULT_LAUNCHES))


@compiled
def mark_of(counts: Floats, kind: int) -> tuple[float, float]:
    """One mark of a launch with these ratings per bin, and its standard error."""
    ratings, low, high = total_of(counts), share_of(LOW_END, counts), share_of(HIGH_END, counts)
    if kind != POLARISATION:
        camp = (low if kind == LOW_SHARE else high) + 0.5
        rest = ratings + 1.0 - camp
        return math.log(camp / rest), math.sqrt(1.0 / camp + 1.0 / rest)
    mean, inner = mean_of(counts), 0.0
    for value_bin in range(BINS):
        inner += counts[value_bin] * BIN_VALUES[value_bin] * (1.0 - BIN_VALUES[value_bin])
    variance = max(ratings * mean * (1.0 - mean) - inner, 0.0)
    error = math.sqrt(1.0 / (ratings - counts[0] - counts[-1] + 0.5) + 1.0 / (min(low, high) + 0.5))
    return math.log((variance + 0.25) / (inner + 0.25)), error


@compiled
def _stands_out(counts: Floats, platform: Record, kind: int, errors: float) -> bool:
    mark, error = mark_of(counts, kind)
    bar = DEFAULT_BARS[kind] + platform["launch_bars"][kind]
    return bool(mark - errors * error > bar) and not is_on_thumbs(platform, counts)


@compiled
def is_fought_over(counts: Floats, platform: Record, errors: float) -> bool:
    """Whether a launch with these ratings per bin is contested, by so many standard errors."""
    ratings, low, high = total_of(counts), share_of(LOW_END, counts), share_of(HIGH_END, counts)
    if ratings < FIRST_RATINGS:
        return False
    least = max(MIN_CAMP, MIN_CAMP_SHARE * ratings)
    if min(low, high) >= least and _stands_out(counts, platform, POLARISATION, errors):
        return True
    for kind, end, camp in ((LOW_SHARE, LOW_END, low), (HIGH_SHARE, HIGH_END, high)):
        rest, rest_sum = ratings - camp, 0.0
        for value_bin in range(BINS):
            if not in_band(end, value_bin):
                rest_sum += counts[value_bin] * BIN_VALUES[value_bin]
        is_far = rest_sum > LIKED * rest if kind == LOW_SHARE else rest_sum < DISLIKED * rest
        is_apart = is_far and min(camp, rest) >= least
        if is_apart and _stands_out(counts, platform, kind, errors):
            return True
    return False


@compiled
def has_doubtful_past(watch: Record, platform: Record, direction: int) -> bool:
    """Whether the ratings before an incident may be the opposite attack, and it honest dissent."""
    past = watch["earlier"]
    if -2 * watch["contested"] * direction > total_of(past):
        return True
    if watch["latest"] - np.int64(watch["launch"]) > LAUNCH_SECONDS or total_of(past) < MIN_CAMP:
        return False
    return _stands_out(past, platform, HIGH_SHARE if direction < 0 else LOW_SHARE, 0.0)


@compiled
def follow_launch(watch: Record, offset: int) -> bool:
    """Call this before a rating is counted. Returns whether it is part of the item's launch."""
    if offset - watch["latest"] > PREVIEW_PAUSE and total_of(watch["counts"]) <= PREVIEWS:
        watch["launch"] = offset
        for value_bin in range(BINS):
            watch["previews"][value_bin] = watch["counts"][value_bin]
    return bool(offset - np.int64(watch["launch"]) <= LAUNCH_SECONDS)


@compiled
def count_launch(watch: Record, counts: Floats) -> None:
    """Fill `counts` with the item's ratings since its launch."""
    for value_bin in range(BINS):
        counts[value_bin] = max(watch["counts"][value_bin] - watch["previews"][value_bin], 0)


@compiled
def expect_as_others(watch: Record, platform: Record) -> None:
    """Set the item's usual shares to those with which other items began."""
    own = min(FIRST_RATINGS / max(total_of(watch["counts"]), 1.0), 1.0)
    usual = watch["usual"]
    for value_bin in range(BINS):
        others = platform["counts"][value_bin] - own * watch["counts"][value_bin]
        usual[value_bin] = max(others, 0.0) + EVEN_RATINGS
    whole = total_of(usual)
    for value_bin in range(BINS):
        usual[value_bin] /= whole
