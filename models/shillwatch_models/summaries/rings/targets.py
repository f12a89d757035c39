"""Given some accounts, the cells that they share beyond chance; and where to start looking.

A target must pass two tests. *Choice*: more of the accounts hold the cell than their activity
explains (Poisson). *Unanimity*: those who rated the item agree on the level more than people of
like taste would (beta-binomial, around what the item's other raters gave). A fan community passes
the first and fails the second, and so does a crowd at a new release.
"""

import math
from typing import NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.core.compiled import compiled
from shillwatch_models.summaries.rings.cells import Cells

TASTE = 3.0
"""People of like taste choose the same item this many times more often than strangers do."""
HONEST_CONCENTRATION = 8.0
"""The concentration of an honest group's share of a level, around the other raters' share."""
RING_ALPHA, RING_BETA = 19.0, 1.0
"""The share of a ring that gives its level is Beta(RING_ALPHA, RING_BETA): 95% on average."""
PLATFORM_WEIGHT = 5.0
"""An item's other raters are pulled toward the platform as if by this many ratings."""
FEWEST_HOLDERS = 3
"""Two accounts share many cells by chance, and scoring them all would take most of the time."""
LEAST_AGREEMENT = 0.7
"""Of a group's raters of a target, the share that gave its level. It is well below a ring's 95%,
since a growing group still holds honest accounts."""
MAX_SEED_USERS = 200
"""The most holders of a cell that are read. It keeps the search linear in an item's raters."""
MAX_SEED_RATINGS = 1000
"""An account with more ratings meets everyone by chance, and starts no search."""
PARTNERS = 2
"""Partner cells tried for each anchor. The best may be a popular item, and each try costs a
pass."""


class Baseline(NamedTuple):
    level_totals: Floats
    outer: Mask
    natural: Floats
    """Per cell, the ratings that are not an excess. Else a large ring would be its own norm."""
    cost: Floats
    """Per cell, the score that it needs before it counts as shared."""


class Scratch(NamedTuple):
    """Per cell, except `activity`, which is per level."""

    held: Indices
    """Zero before and after each use."""
    found: Counts
    scores: Floats
    activity: Floats

    @classmethod
    def of(cls, cells: Cells) -> "Scratch":
        size = len(cells.cell_starts) - 1
        held, found = np.zeros(size, np.int32), np.zeros(size, np.int64)
        return cls(held, found, np.zeros(size), np.zeros(cells.n_levels))


@compiled
def unanimity(agree: float, raters: float, chance: float) -> float:
    """Log likelihood ratio of a ring against an honest group, if `agree` of `raters` agree."""
    ratio = 0.0
    for sign, a, b in (
        (1.0, RING_ALPHA, RING_BETA),
        (-1.0, HONEST_CONCENTRATION * chance, HONEST_CONCENTRATION * (1 - chance)),
    ):
        ratio += sign * (
            math.lgamma(a + agree) + math.lgamma(b + raters - agree) - math.lgamma(a + b + raters)
            - math.lgamma(a) - math.lgamma(b) + math.lgamma(a + b)
        )  # fmt: skip
    return ratio


@compiled
def score_cells(
    cells: Cells, users: Indices, baseline: Baseline, least_agreement: float, scratch: Scratch
) -> int:
    """Fill `found` and `scores` with the cells that `users` share, net of each one's cost."""
    held, found, scores, activity = scratch
    level_totals, levels, n_held, ratings = baseline.level_totals, cells.n_levels, 0, 0.0
    for level in range(levels):
        activity[level] = 0.0
        ratings += level_totals[level]
    for user in users:
        for level in range(levels):
            activity[level] += cells.activity[user, level]
        for row in range(cells.user_starts[user], cells.user_starts[user + 1]):
            cell = cells.user_cells[row]
            held[cell] += 1
            if held[cell] == FEWEST_HOLDERS:
                found[n_held] = cell
                n_held += 1
    n_found = 0
    for place in range(n_held):
        cell = found[place]
        level, k = cell % levels, held[cell]
        if not baseline.outer[level]:
            continue
        size = cells.cell_starts[cell + 1] - cells.cell_starts[cell]
        others = min(size - k, baseline.natural[cell])
        expected = TASTE * activity[level] * (others + 1) / level_totals[level]
        if k <= expected:
            continue
        first, raters = cell - level, 0
        for other in range(first, first + levels):
            raters += held[other]
        if k < least_agreement * raters:
            continue
        outsiders = cells.cell_starts[first + levels] - cells.cell_starts[first] - raters
        outsiders -= size - k - others
        usual = PLATFORM_WEIGHT * level_totals[level] / ratings
        chance = min((others + usual) / (outsiders + PLATFORM_WEIGHT), 0.999)
        found[n_found] = cell
        scores[n_found] = k * math.log(k / expected) - k + expected - baseline.cost[cell]
        scores[n_found] += max(unanimity(float(k), float(raters), chance), 0.0)
        n_found += 1
    for user in users:
        for row in range(cells.user_starts[user], cells.user_starts[user + 1]):
            held[cells.user_cells[row]] = 0
    return n_found


def score_seeds(cells: Cells, anchors: Counts, baseline: Baseline) -> tuple[Floats, Counts]:
    """For each anchor cell, the best partner cell, by what the holders of both share besides."""
    seed_scores, partner = np.zeros(len(anchors)), np.zeros(len(anchors), np.int64)
    holders, both = np.zeros(MAX_SEED_USERS, np.int32), np.zeros(MAX_SEED_USERS, np.int32)
    best, best_cell = np.zeros(PARTNERS), np.zeros(PARTNERS, np.int64)
    scratch = Scratch.of(cells), holders, both, best, best_cell
    _score_seeds(cells, anchors, baseline, *scratch, seed_scores, partner)
    return seed_scores, partner


@compiled
def _score_seeds(
    cells: Cells, anchors: Counts, baseline: Baseline,
    scratch: Scratch, holders: Indices, both: Indices, best: Floats, best_cell: Counts,
    seed_scores: Floats, partner: Counts,
) -> None:  # fmt: skip
    found, scores = scratch.found, scratch.scores
    for seed in range(len(anchors)):
        anchor, n_holders = anchors[seed], 0
        for row in range(cells.cell_starts[anchor], cells.cell_starts[anchor + 1]):
            user = cells.cell_users[row]
            if cells.user_starts[user + 1] - cells.user_starts[user] <= MAX_SEED_RATINGS:
                holders[n_holders] = user
                n_holders += 1
                if n_holders == MAX_SEED_USERS:
                    break
        for rank in range(PARTNERS):
            best[rank], best_cell[rank] = -np.inf, -1
        # Honest holders of the anchor dilute the agreement at this first step.
        users, lenient = holders[:n_holders], LEAST_AGREEMENT / 2
        for place in range(score_cells(cells, users, baseline, lenient, scratch)):
            cell, score = found[place], scores[place]
            for rank in range(PARTNERS):
                if cell != anchor and score > best[rank]:
                    best[rank], score = score, best[rank]
                    best_cell[rank], cell = cell, best_cell[rank]
        for rank in range(PARTNERS):
            cell, n_both, gain = best_cell[rank], 0, max(best[rank], 0.0)
            if cell < 0:
                break
            for user in users:
                for row in range(cells.user_starts[user], cells.user_starts[user + 1]):
                    if cells.user_cells[row] == cell:
                        both[n_both] = user
                        n_both += 1
            for place in range(
                score_cells(cells, both[:n_both], baseline, LEAST_AGREEMENT, scratch)
            ):
                if found[place] != anchor and found[place] != cell:
                    gain += max(scores[place], 0.0)
            if gain > seed_scores[seed]:
                seed_scores[seed], partner[seed] = gain, cell
