"""Notices when an attack on an item begins, by a sequential likelihood-ratio test.

Two explanations of an item's latest ratings compete:

- Nothing changed. A rating falls into a bin with its share `p` of the item's baseline: earlier
  ratings, fading, on top of a weak prior from the platform.
- An attack began. A share `e` of the ratings now come from a band at one end of the scale. Against
  the first, a rating in the band has likelihood ratio `1 - e + e / p`, any other `1 - e`.

Each attack keeps a Shiryaev-Roberts statistic, `R = (R + 1) * ratio`, which is the likelihood ratio
summed over every possible beginning. While nothing changes it grows by at most one per rating on
average, so a threshold is a bound on the ratings per false alarm, on any scale and for any shape of
ratings. A surge in volume lowers the threshold, and is no evidence by itself.

Opinion does change, so passing the test is not enough. An attack adds ratings: the band's must come
much faster than they did, and leave an excess that matters (`excess.py`).
"""

import math

import numpy as np

from shillwatch_models.core.arrays import Floats, Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.excess import MIN_EXCESS, MIN_SHARE, drifted, matters
from shillwatch_models.incidents.platform_change import platform_odds
from shillwatch_models.incidents.recoding import recoded_odds
from shillwatch_models.incidents.state import (
    ATTACKS,
    BIN_VALUES,
    BINS,
    LEARNED,
    LOW_BINS,
    MIDDLE,
    bin_of,
    clear,
    in_band,
    newest,
    share_of,
    total_of,
    value_of,
)

BANDS = np.array([0b001, 0b010, 0b100, 0b011, 0b111, 0b100, 0b010, 0b001, 0b110, 0b111])
BANDS[5:] <<= MIDDLE + 1
"""At each end: one of its three bins alone, the outer two, or all three."""
BAND_PRIORS = np.array([0.3, 0.03, 0.03, 0.04, 0.1] * 2)
"""Most attackers give the extreme, which moves a mean furthest."""
ATTACK_SHARES = np.array([0.95, 0.6, 0.25])
"""The shares of new ratings that an attack may make up: nearly all, most, or a thin stream."""
DRIFT_ODDS = np.array([1.1, 1.4, 1.8])
"""Per attack share, by what factor a band's odds may honestly drift. A thinner attack takes more
ratings to show, and opinion moves further over more ratings."""

RATINGS_PER_FALSE_ALARM = 100_000.0
"""The threshold on the attack's odds. Each factor of ten makes false alarms that much rarer, and
takes a few more attack ratings to reach."""
ALARM_LOG_ODDS = math.log(RATINGS_PER_FALSE_ALARM)
SURGE_DISCOUNT = 100.0
"""The most that a surge divides the threshold by. Honest surges are common."""
LEAST_ODDS = RATINGS_PER_FALSE_ALARM / SURGE_DISCOUNT
MIN_RATERS = math.ceil(MIN_EXCESS)
MIN_PACE_RISE = 3.0
"""The band's ratings must come this many times as fast as they did. Drift is slower."""
MIN_PACE = 1 / (3 * DAY)
"""Ratings in the band per second. Fewer are no event, however quiet the item."""
PACE_RATINGS = 5
"""It takes so many recent ratings to show a pace of their own."""
MAX_ATTACK_ODDS = 1e30
"""Within single precision."""

PRIOR_RATINGS = 6.0
"""The platform's weight in a baseline. Items differ a lot, so it is small."""
MEMORY_RATINGS = 200.0
"""A longer baseline is steadier, and slower to follow an honest drift."""
MEMORY_SECONDS = 7 * DAY
"""A baseline covers the longer of these two, so a ramp over hours cannot drag a busy item's."""
START_SLACK = 6.0
"""Among beginnings within this log likelihood of the best, the pace of ratings picks one."""
MIN_SPAN_SHARE = 0.002
"""Keeps a chance cluster inside a surge from passing as its beginning."""


@compiled
def platform_count(platform: Record, value_bin: int) -> float:
    """The platform's ratings in a bin, plus one so that no bin is impossible."""
    return float(platform["counts"][value_bin] + 1.0)


@compiled
def update_baseline(watch: Record, platform: Record) -> float:
    """Set the share that each bin is expected to have. Returns the weight behind them."""
    on_platform, weight = 0.0, PRIOR_RATINGS
    for value_bin in range(BINS):
        on_platform += platform_count(platform, value_bin)
        weight += watch["older"][value_bin] + watch["fresh"][value_bin]
    for value_bin in range(BINS):
        prior = platform_count(platform, value_bin) * (PRIOR_RATINGS / on_platform)
        own = watch["older"][value_bin] + watch["fresh"][value_bin]
        watch["usual"][value_bin] = (own + prior) / weight
    return weight


@compiled
def learn(watch: Record, platform: Record, value_bin: int) -> float:
    """Test one rating, then add it to the baseline. Returns the odds of an attack."""
    update_baseline(watch, platform)
    usual, mean = watch["usual"], 0.0
    for other in range(BINS):
        mean += usual[other] * BIN_VALUES[other]

    attack = 0.0
    odds = watch["attack_odds"]
    for b in range(len(BANDS)):
        band = BANDS[b]
        hit = in_band(band, value_bin)
        expected = pull = 0.0
        if hit:
            for other in range(BINS):
                if in_band(band, other):
                    expected += usual[other]
                    pull += usual[other] * (BIN_VALUES[other] - mean)
            # Four stars are no push for an item that averages more.
            hit = pull * direction_of(band) > 0
        for s in range(len(ATTACK_SHARES)):
            share = ATTACK_SHARES[s]
            ratio = 1.0 - share
            if hit:
                ratio += share / drifted(expected, DRIFT_ODDS[s])
            slot = b * len(ATTACK_SHARES) + s
            odds[slot] = min((odds[slot] + 1.0) * ratio, MAX_ATTACK_ODDS)
            attack += odds[slot] * BAND_PRIORS[b]

    watch["fresh"][value_bin] += 1
    return attack / len(ATTACK_SHARES)


@compiled
def scale_odds(watch: Record, factor: float) -> None:
    """Multiply the odds of every attack. A factor of 0 restarts the test."""
    for slot in range(ATTACKS):
        watch["attack_odds"][slot] *= factor


@compiled
def fade(watch: Record, elapsed: float) -> None:
    """Shrink the baseline's older ratings, `elapsed` seconds after the item's previous rating."""
    older = watch["older"]
    held = total_of(older)
    if held > MEMORY_RATINGS:
        keep = max(MEMORY_RATINGS / held, MEMORY_SECONDS / (MEMORY_SECONDS + elapsed))
        for value_bin in range(BINS):
            older[value_bin] *= keep
        watch["span"] *= 1.0 - (1.0 - keep) * held / (held + total_of(watch["fresh"]))


@compiled
def direction_of(band: int) -> int:
    """-1 for a band of low ratings, and 1 for one of high ratings."""
    return -1 if band & LOW_BINS else 1


@compiled
def onset(watch: Record, platform: Record, attack: float, window: Floats) -> tuple[int, int]:
    """The attacked band and how many of the latest ratings the attack spans, or zeros.

    With a band, `window` holds those ratings per bin, and `watch` the baseline without them.
    """
    if attack < LEAST_ODDS:
        return 0, 0
    best, best_odds = 0, 0.0
    for slot in range(ATTACKS):
        odds = watch["attack_odds"][slot] * BAND_PRIORS[slot // len(ATTACK_SHARES)]
        if odds > best_odds:
            best, best_odds = slot, odds
    band, share = BANDS[best // len(ATTACK_SHARES)], ATTACK_SHARES[best % len(ATTACK_SHARES)]
    length, surge, pace, anyway = _window(watch, platform, band, share)
    if not length or attack * math.exp(min(surge, math.log(SURGE_DISCOUNT))) < (
        RATINGS_PER_FALSE_ALARM
    ):
        return 0, 0

    clear(window)
    for age in range(length):
        if newest(watch, age)["role"] == LEARNED:
            window[bin_of(value_of(newest(watch, age)))] += 1.0
    weight, usual = update_baseline(watch, platform), watch["usual"]
    baseline = weight - total_of(window)
    for value_bin in range(BINS):
        usual[value_bin] = max(usual[value_bin] * weight - window[value_bin], 0.0) / baseline
    votes, expected = platform["votes"], platform["expected"]
    if recoded_odds(votes, expected, band, window, usual, anyway) < ALARM_LOG_ODDS:
        return 0, 0
    elsewhere = platform_odds(votes, expected, band, window)
    if not matters(band, window, usual, baseline, anyway, elsewhere):
        return 0, 0
    watch["baseline"], watch["pace"] = baseline, pace
    return band, length


@compiled
def _window(
    watch: Record, platform: Record, band: int, share: float
) -> tuple[int, float, float, float]:
    """The likeliest length of an attack that has a pace, or 0.

    Also the log odds of a surge, the ratings per second before it, and how many that would bring.
    """
    latest = oldest = float(newest(watch, 0)["time"])
    for age in range(watch["filled"]):
        oldest = min(oldest, newest(watch, age)["time"])
    tick = float(watch["tick"])
    best_fit, best_score, best = -np.inf, -np.inf, (0, 0.0, 0.0, 0.0)
    whole = update_baseline(watch, platform)
    # The first round finds the best fit, and the second chooses among those near it.
    for choosing in range(2):
        if choosing and best_fit < math.log(LEAST_ODDS):
            break
        weight, band_weight = whole, share_of(band, watch["usual"]) * whole
        fit, raters, first, last = 0.0, 0, latest, latest
        for age in range(watch["filled"]):
            rater = newest(watch, age)
            first, last = min(first, rater["time"]), max(last, rater["time"])
            if rater["role"] != LEARNED:
                continue
            weight -= 1.0
            if not in_band(band, bin_of(value_of(rater))):
                fit += math.log(1.0 - share)
                continue
            band_weight, raters = band_weight - 1.0, raters + 1
            usual = max(band_weight / weight, MIN_SHARE)
            fit += math.log(1.0 - share + share / usual)
            length, before = age + 1, watch["filled"] - age - 1
            span, span_before = last - first, first - oldest
            pace = (weight - PRIOR_RATINGS) / max(watch["span"] - span, tick, 1.0)
            if before >= PACE_RATINGS and span_before > 0:
                # Interest fades, so the long run may overstate it.
                pace = min(pace, before / span_before)
            if not _has_pace(raters, length, span, tick, usual, pace):
                continue
            best_fit = max(best_fit, fit)
            if choosing and fit > best_fit - START_SLACK:
                span += max(tick, span_before * MIN_SPAN_SHARE, 1.0)
                surge = _surge(length, span, before, span_before)
                if fit + surge > best_score:
                    best_score, best = fit + surge, (length, surge, pace, pace * span)
    return best


@compiled
def _has_pace(
    raters: int, length: int, span: float, tick: float, usual: float, pace: float
) -> bool:
    """Whether `raters` of `length` ratings came fast, where their share was `usual` at `pace`."""
    # Times may be whole days, which leave the span open by a tick. Within that, nothing changed.
    now = max(pace, length / max(span + tick, 1.0))
    if span > tick:
        now = min(now, length / (span - tick))
    return raters >= MIN_PACE * span and raters / length * now >= MIN_PACE_RISE * usual * pace


@compiled
def _surge(inside: int, span: float, before: int, span_before: float) -> float:
    """Log likelihood ratio that the ratings `inside` came faster than those `before` them."""
    if before < PACE_RATINGS or inside * span_before <= before * span:
        return 0.0
    pace = (inside + before) / (span + span_before)
    return inside * math.log(inside / span / pace) + before * math.log(before / span_before / pace)
