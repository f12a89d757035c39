"""Notices when an attack on an item begins, by a sequential likelihood-ratio test.

Three explanations of an item's latest ratings compete:

- Nothing changed. A rating falls into a bin with its share `p` of the item's baseline: earlier
  ratings, fading, on top of a weak prior from the platform.
- An attack began. A share `e` of the ratings now come from a band at one end of the scale. Against
  the first, a rating in the band has likelihood ratio `1 - e + e / p`, any other `1 - e`.
- Opinion changed, as when an item's fans have all rated it: ratings now look like the platform's,
  or like a colder or warmer version of those.

Each attack and each change keeps a Shiryaev-Roberts statistic, `R = (R + 1) * ratio`, which is the
likelihood ratio summed over every possible beginning. While nothing changes it grows by at most one
per rating on average, so a threshold is a bound on the ratings per false alarm, on any scale and
for any shape of ratings. The test counts ratings, not hours, so it serves slow and busy items
alike. A surge in volume lowers the threshold, and is no evidence by itself.
"""

import math

import numpy as np

from shillwatch_models.core.arrays import Record
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.durations import DAY
from shillwatch_models.incidents.state import (
    ATTACKS,
    BIN_VALUES,
    BINS,
    CHANGES,
    LEARNED,
    LOW_BINS,
    MIDDLE,
    VACANT,
    bin_of,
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
TILTS = np.exp(np.outer([-1.5, 0.0, 1.5], BIN_VALUES))
"""The changes of opinion. Each tilt moves the platform's mean by about a tenth of the scale."""

RATINGS_PER_FALSE_ALARM = 100_000.0
"""The threshold on the attack's odds. Each factor of ten makes false alarms that much rarer, and
takes a few more attack ratings to reach."""
ODDS_OVER_CHANGE = 100.0
"""How much better an attack must explain the ratings than a change of opinion does."""
SURGE_DISCOUNT = 100.0
"""The most that a surge divides both thresholds by. Honest surges are common."""
MIN_RATERS = 5
"""A few friends who agree are no campaign, however unusual their rating."""
MAX_CHANGE_ODDS = 10_000.0
"""The odds of a change of opinion stop here, or they would hide any attack that came after it."""
MAX_ATTACK_ODDS = 1e30
"""Within single precision."""

PRIOR_RATINGS = 6.0
"""The platform's weight in a baseline. Items differ a lot, so it is small."""
MIN_SHARE = 0.005
"""Someone gives any item any rating now and then."""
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
def drifted(share: float, odds: float) -> float:
    """A share after its odds were multiplied by `odds`."""
    share = max(share, MIN_SHARE)
    return share * odds / (1.0 - share + share * odds)


@compiled
def learn(watch: Record, platform: Record, value_bin: int) -> tuple[float, float]:
    """Test one rating, then add it to the baseline. Returns the odds of attack and of change."""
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

    change = 0.0
    for c in range(CHANGES):
        whole = 0.0
        for other in range(BINS):
            whole += platform_count(platform, other) * TILTS[c, other]
        share = platform_count(platform, value_bin) * TILTS[c, value_bin] / whole
        ratio = share / max(usual[value_bin], MIN_SHARE)
        watch["change_odds"][c] = (watch["change_odds"][c] + 1.0) * ratio
        change += watch["change_odds"][c] / CHANGES

    watch["fresh"][value_bin] += 1
    keep = MAX_CHANGE_ODDS / max(change, MAX_CHANGE_ODDS)
    if keep < 1.0:
        scale_odds(watch, keep)
    return keep * attack / len(ATTACK_SHARES), keep * change


@compiled
def scale_odds(watch: Record, factor: float) -> None:
    """Multiply the odds of every attack and change. A factor of 0 restarts the test."""
    for slot in range(ATTACKS):
        watch["attack_odds"][slot] *= factor
    for slot in range(CHANGES):
        watch["change_odds"][slot] *= factor


@compiled
def fade(watch: Record, elapsed: float) -> None:
    """Shrink the baseline's older ratings, `elapsed` seconds after the item's previous rating."""
    older = watch["older"]
    held = total_of(older)
    if held > MEMORY_RATINGS:
        keep = max(MEMORY_RATINGS / held, MEMORY_SECONDS / (MEMORY_SECONDS + elapsed))
        for value_bin in range(BINS):
            older[value_bin] *= keep


@compiled
def direction_of(band: int) -> int:
    """-1 for a band of low ratings, and 1 for one of high ratings."""
    return -1 if band & LOW_BINS else 1


@compiled
def onset(watch: Record, platform: Record, attack: float, change: float) -> tuple[int, int]:
    """The attacked band and how many of the latest ratings the attack spans, or zeros."""
    threshold = max(RATINGS_PER_FALSE_ALARM, ODDS_OVER_CHANGE * change)
    if attack * SURGE_DISCOUNT < threshold:
        return 0, 0
    best, best_odds = 0, 0.0
    for slot in range(ATTACKS):
        odds = watch["attack_odds"][slot] * BAND_PRIORS[slot // len(ATTACK_SHARES)]
        if odds > best_odds:
            best, best_odds = slot, odds
    band = BANDS[best // len(ATTACK_SHARES)]
    length, raters, surge = _window(watch, platform, band, ATTACK_SHARES[best % len(ATTACK_SHARES)])
    discount = math.exp(min(surge, math.log(SURGE_DISCOUNT)))
    if raters < MIN_RATERS or attack * discount < threshold:
        return 0, 0
    return band, length


@compiled
def _window(watch: Record, platform: Record, band: int, share: float) -> tuple[int, int, float]:
    """The attack's likeliest length, its raters in the band, and the log odds of a surge."""
    best_fit, best_score, best = -np.inf, -np.inf, (0, 0, 0.0)
    # The first round finds the best fit, and the second chooses among those near it.
    for choosing in range(2):
        weight = update_baseline(watch, platform)
        band_weight = share_of(band, watch["usual"]) * weight
        fit, raters = 0.0, 0
        for age in range(watch["filled"]):
            rater = newest(watch, age)
            if rater["role"] != LEARNED:
                continue
            weight -= 1.0
            if not in_band(band, bin_of(value_of(rater))):
                fit += math.log(1.0 - share)
                continue
            band_weight, raters = band_weight - 1.0, raters + 1
            fit += math.log(1.0 - share + share / max(band_weight / weight, MIN_SHARE))
            best_fit = max(best_fit, fit)
            if choosing and fit > best_fit - START_SLACK:
                surge = _surge(watch, age + 1)
                if fit + surge > best_score:
                    best_score, best = fit + surge, (age + 1, raters, surge)
    return best


@compiled
def _surge(watch: Record, length: int) -> float:
    """Log likelihood ratio that the latest `length` ratings came faster than those before them."""
    first = last = oldest = previous = float(newest(watch, 0)["time"])
    tick = np.inf
    inside = before = 0
    for age in range(watch["filled"]):
        rater = newest(watch, age)
        if rater["role"] == VACANT:
            continue
        time = float(rater["time"])
        if time != previous:
            tick = min(tick, abs(time - previous))
        previous, oldest = time, min(oldest, time)
        if age < length:
            inside, first, last = inside + 1, min(first, time), max(last, time)
        else:
            before += 1
    span_before = first - oldest
    # Times may be whole days, so a span is at least the smallest step seen.
    span = last - first + max(tick, span_before * MIN_SPAN_SHARE)
    if before < MIN_RATERS or inside * span_before <= before * span:
        return 0.0
    pace = (inside + before) / (span + span_before)
    return inside * math.log(inside / span / pace) + before * math.log(before / span_before / pace)
