"""Accounts whose ratings are a near copy of several others'.

Two users share a cell when they gave an item the same high or low level. If `v` chose on their
own, the chance that they hold a given cell is about `n_v * (the cell's share of all ratings)`. For
`k` shared cells out of the user's `n`, the likelihood ratio of copying against that is

    product over the shared cells of 1 / (TASTE * that chance), over (n choose k)

The evidence is the mean over the closest few accounts, since a couple may watch films together.
"""

import math

import numpy as np
from scipy.special import logit

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.evidence import (
    MOST_ITEMS,
    Evidence,
    Explanation,
    Wording,
    at_most,
    counted,
    evidence_of,
    listed,
)
from shillwatch_models.signals.declaration import Overlap, Signal
from shillwatch_models.summaries.habits import mixture_weights
from shillwatch_models.summaries.rings.cells import Cells
from shillwatch_models.summaries.shared import Summaries

TWINS = 5
"""The closest accounts that are averaged. With fewer, a household would count as copies; with more,
a small group is diluted."""
TASTE = 2.0
"""People of like taste share cells this many times more often than strangers do."""
NEIGHBOURS = 32
"""In a cell, a user meets only this many on either side in key order, so that the cost is linear.
The order is the same in every cell, so accounts that meet in one meet in the others."""
DEPENDENCE = 3.0
"""Sequels and series come in sets, so shared cells are not independent. The ratio is tempered."""
PRIORS = (0.01, 0.5)
"""The prior chance of having twins is the share of accounts here that do, within these bounds."""
OUTSIDE_A_RING = 1.5
"""Fans of one niche are twins too. Only in a ring, which they are not, may this evidence accuse."""


@Signal("twins", "Copied profiles", Overlap.IMPACT)
def twins(summaries: Summaries) -> Evidence:
    cells = summaries.cells
    ratios, closest = _closest(cells, summaries.rating_counts.outer)
    # Any of the other accounts might have been the twin.
    tested = (ratios - math.log(len(cells.users) + 1)) / DEPENDENCE
    _, prevalence = mixture_weights(np.column_stack([np.zeros(len(tested)), tested]))
    evidence = np.zeros(summaries.dataset.n_users)
    evidence[cells.users] = (ratios > 0) * evidence_of(tested + logit(np.clip(prevalence, *PRIORS)))
    evidence = np.where(summaries.in_ring, evidence, at_most(evidence, OUTSIDE_A_RING))
    place = np.zeros(summaries.dataset.n_users, np.int64)
    place[cells.users] = np.arange(len(cells.users))

    def explain(user: int, wording: Wording) -> Explanation:
        own = set(cells.cells_of(place[user]).tolist())
        others = [twin for twin in closest[place[user]].tolist() if twin >= 0]
        shared = [own.intersection(cells.cells_of(twin).tolist()) for twin in others]
        sizes, count = sorted(map(len, shared)), int(summaries.dataset.user_counts[user])
        products = (cells.items[cell // cells.n_levels] for cell in sorted(shared[0]))
        items = wording.rated_by(user, products)
        whom = "one other account" if len(others) == 1 else f"each of {len(others)} other accounts"
        text = (
            f"It shares at least {sizes[0]} of its {counted(count, 'rating')}, the same value for "
            f"the same item, with {whom}. With the closest it shares {listed(items)}."
        )
        figures = {
            "accounts": len(others),
            "shared": sizes,
            "ratings": count,
            "items": items[:MOST_ITEMS],
        }
        return text, figures

    return Evidence(evidence, explain)


def _closest(cells: Cells, outer: Mask) -> tuple[Floats, Indices]:
    """Each user's closest accounts, or -1, and their mean log likelihood ratio."""
    n_users = len(cells.users)
    ratios, closest = np.zeros(n_users), np.full((n_users, TWINS), -1, np.int32)
    shared, surprise = np.zeros(n_users, np.int64), np.zeros(n_users)
    met, best = np.zeros(n_users, np.int64), np.zeros(TWINS)
    index = cells.user_starts, cells.user_cells, cells.cell_starts, cells.cell_users
    scratch = cells.cell_starts.copy(), shared, surprise, met, best
    _compare(*index, outer, scratch, ratios, closest)
    return ratios, closest


@compiled
def _compare(
    user_starts: Counts, user_cells: Indices, cell_starts: Counts, cell_users: Indices, outer: Mask,
    scratch: tuple[Counts, Counts, Floats, Counts, Floats], ratios: Floats, closest: Indices,
) -> None:  # fmt: skip
    cursor, shared, surprise, met, best = scratch
    # Users come in ascending order, and so do a cell's, so each finds itself at the cell's cursor.
    for user in range(len(ratios)):
        n_met, n = 0, user_starts[user + 1] - user_starts[user]
        for row in range(user_starts[user], user_starts[user + 1]):
            cell = user_cells[row]
            first, end, here = cell_starts[cell], cell_starts[cell + 1], cursor[cell]
            cursor[cell] += 1
            if not outer[cell % len(outer)]:
                continue
            rarity = math.log(len(user_cells) / (end - first) / TASTE)
            for place in range(max(first, here - NEIGHBOURS), min(end, here + NEIGHBOURS + 1)):
                other = cell_users[place]
                if shared[other] == 0:
                    met[n_met] = other
                    n_met += 1
                shared[other] += 1
                surprise[other] += rarity
        for rank in range(TWINS):
            best[rank] = 0.0
        for place in range(n_met):
            other = met[place]
            k, ratio = shared[other], surprise[other]
            shared[other], surprise[other] = 0, 0.0
            if k < 2 or other == user:
                continue
            ratio -= k * math.log(user_starts[other + 1] - user_starts[other])
            if ratio <= best[-1]:
                continue
            ratio -= math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
            for rank in range(TWINS):
                if ratio > best[rank]:
                    best[rank], ratio = ratio, best[rank]
                    closest[user, rank], other = other, closest[user, rank]
        for rank in range(TWINS):
            ratios[user] += best[rank] / TWINS
