"""NPC similarity, and the two measures that it falls back through.

From Basugade and Bag, "Recommendation System with Detection and Prevention of Malicious Feedback
Rating". Over the ratings that two users (or two items) share:

    PCC  Pearson's correlation; undefined if either side gave them all the same rating
    NR   1 - the root mean square gap, each side's ratings mapped from its own lowest..highest to
         0..1; undefined if either side only ever gave one rating value
    NPC  (PCC + 1) / 2; where that is undefined, NR; where that is too, 1 - the mean gap

Each takes the sums of `add_pair`, and is NaN where undefined. None is defined with nothing shared.
"""

import math

from shillwatch_models.core.arrays import Floats
from shillwatch_models.core.compiled import compiled

COUNT, X, Y, XX, YY, XY, GAP = range(7)
SUMS = 7
ROUNDING = 1e-12
"""A variance below this is floating-point error in equal ratings."""


@compiled
def add_pair(sums: Floats, x: float, y: float, weight: float) -> None:
    sums[COUNT] += weight
    sums[X] += weight * x
    sums[Y] += weight * y
    sums[XX] += weight * x * x
    sums[YY] += weight * y * y
    sums[XY] += weight * x * y
    sums[GAP] += weight * abs(x - y)


@compiled
def pcc(sums: Floats) -> float:
    count = sums[COUNT]
    x_spread = count * sums[XX] - sums[X] * sums[X]
    y_spread = count * sums[YY] - sums[Y] * sums[Y]
    if min(x_spread, y_spread) <= ROUNDING * count * count:
        return math.nan
    return float((count * sums[XY] - sums[X] * sums[Y]) / math.sqrt(x_spread * y_spread))


@compiled
def nr(sums: Floats, x_low: float, x_span: float, y_low: float, y_span: float) -> float:
    if sums[COUNT] == 0 or x_span == 0 or y_span == 0:
        return math.nan
    # The gap is a x - b y - c, so its square follows from the sums.
    a, b, c = 1 / x_span, 1 / y_span, x_low / x_span - y_low / y_span
    squares = a * a * sums[XX] + b * b * sums[YY] - 2 * a * b * sums[XY]
    mean_square = (squares - 2 * c * (a * sums[X] - b * sums[Y])) / sums[COUNT] + c * c
    return 1 - math.sqrt(mean_square) if mean_square > ROUNDING else 1.0


@compiled
def npc(sums: Floats, x_low: float, x_span: float, y_low: float, y_span: float) -> float:
    similarity = (pcc(sums) + 1) / 2
    if math.isnan(similarity):
        similarity = nr(sums, x_low, x_span, y_low, y_span)
    if math.isnan(similarity) and sums[COUNT] > 0:
        similarity = 1 - sums[GAP] / sums[COUNT]
    return similarity
