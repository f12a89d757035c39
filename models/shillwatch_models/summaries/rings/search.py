"""Grows rings from pairs of cells, finding by turns the accounts' targets and their holders.

Accounts picked for agreeing will of course agree. So a ring is judged one target at a time, by how
the accounts that the *other* targets pick out have rated it.

A second, *loose* search takes each end of the scale and the level next to it as one, for rings
that mix the two. So do fans, so there a target counts only if its other raters mostly disagree.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.summaries.excess import Excess
from shillwatch_models.summaries.rating_counts import RatingCounts
from shillwatch_models.summaries.rings.cells import Cells
from shillwatch_models.summaries.rings.targets import (
    LEAST_AGREEMENT,
    PLATFORM_WEIGHT,
    TASTE,
    Baseline,
    Scratch,
    score_cells,
    score_seeds,
    unanimity,
)

FEWEST_MEMBERS = 5
"""A smaller group that agrees may be a household, or friends."""
MAX_TARGETS = 40
"""Bounds the work of judging a ring, which takes a pass for each target."""
MAX_HOLDERS = 100_000
"""Of all a ring's targets together. It bounds the table of accounts against targets."""
MAX_SEEDS = 2000
"""Bounds the search's time. Seeds are tried best first, so the weakest are the ones left out."""
MAX_FAILURES = 60
"""Seeds are tried best first. After this many in a row lead nowhere, the rest will not either."""
ROUNDS = 4
"""Of finding targets and then members. It stops a group that never settles."""
EXCESS_IS_TARGET = 0.1
"""The chance that a cell with an excess belongs to the ring at hand."""
LEAST_UNANIMITY = 11.0
"""The log likelihood ratio that a ring needs, after paying for its choice of targets."""
LEAST_OVERALL_AGREEMENT = 0.88
"""Agreement over all targets. Fans mix high ratings, though a few items look unanimous by luck."""
LIKELY_ENOUGH = -2.0
"""The log odds of belonging from which an account's rating of a target is taken as the ring's."""
MAX_HIT_RATE = 0.97
"""No target is taken to be hit by more of the members, so that one miss does not clear anyone."""
FEWEST_DISSENTERS = 5
"""A loose target needs this many other raters who disagree, or nothing shows that its rating is
unusual."""
LOOSE_DOUBT = 5.0
"""Taken off a loose ring's log likelihood ratio: honest groups often agree to within a level."""
MOSTLY_EXACT = 0.8
"""A loose ring adds only unrelated raters to an exact one that has this share of its members."""


@dataclass(frozen=True)
class Candidate:
    """In the numbering of `Cells`, until `search_rings` returns it in the dataset's."""

    members: Indices
    log_odds: Floats
    """Of each member's belonging."""
    targets: Counts
    unanimity: float
    loose: bool


class Whole(NamedTuple):
    """The platform from which a sample of leads was drawn. Chance is reckoned on all of it."""

    n_users: int
    leads: Counts
    """Pairs of its cells. The search starts from these alone."""


def search_rings(
    cells: Cells, rating_counts: RatingCounts, excess: Excess, whole: Whole | None = None
) -> list[Candidate]:
    """Candidates may overlap."""
    counts, folded = rating_counts.by_item, rating_counts.folded
    planted = excess.share[cells.items]
    search = _Search(cells, rating_counts.outer, counts, planted, whole, loose=False)
    seeds = search.seeds()
    exact = _candidates(search, (_unfolded(cells, folded, x) for x in seeds) if whole else seeds)
    found = exact.copy()
    if (mixed := np.bincount(folded, minlength=cells.n_levels) > 1).any():
        counts, moved = counts @ np.eye(cells.n_levels)[folded], cells.with_levels(folded)
        search = _Search(moved, mixed, counts, np.zeros_like(planted), whole, loose=True)
        known = np.full(len(cells.users), -1)
        for number in np.argsort([len(candidate.members) for candidate in exact], kind="stable"):
            known[exact[number].members] = number
        found += [
            candidate
            for candidate in _candidates(search, search.seeds())
            if np.bincount(known[candidate.members] + 1)[1:].max(initial=0)
            < MOSTLY_EXACT * len(candidate.members)
        ]
    return [_in_dataset(candidate, cells) for candidate in found]


def _in_dataset(candidate: Candidate, cells: Cells) -> Candidate:
    items, levels = np.divmod(candidate.targets, cells.n_levels)
    members = cells.users[candidate.members].astype(np.int32)
    return replace(candidate, members=members, targets=cells.items[items] * cells.n_levels + levels)


def _unfolded(cells: Cells, folded: Counts, lead: tuple[int, int]) -> tuple[int, int]:
    """Of the cells that a lead's two ends take in, the pair with the most holders."""
    levels = np.array(lead) % cells.n_levels
    anchors, partners = (
        (end - level + np.flatnonzero(folded == level)).tolist()
        for end, level in zip(lead, levels, strict=True)
    )
    return max(product(anchors, partners), key=lambda pair: len(cells.raters_of_both(*pair)))


def _candidates(search: "_Search", seeds: Iterable[tuple[int, int]]) -> list[Candidate]:
    found: list[Candidate] = []
    claimed: set[int] = set()
    failures = 0
    for anchor, partner in seeds:
        if anchor in claimed and partner in claimed:
            continue
        candidate = search.grow(anchor, partner)
        if candidate is None or claimed.issuperset(candidate.targets.tolist()):
            failures += 1
            if failures == MAX_FAILURES:
                break
            continue
        failures = 0
        claimed.update(candidate.targets.tolist())
        found.append(candidate)
    return found


class _Search:
    def __init__(
        self,
        cells: Cells,
        outer: Mask,
        counts: Floats,
        planted: Floats,
        whole: Whole | None,
        *,
        loose: bool,
    ) -> None:
        """By item and level: the platform's `counts`, and the `planted` share in the sample."""
        self.cells, self.loose, self.whole, planted = cells, loose, whole, planted.ravel()
        self.n_users, self.n_items = whole.n_users if whole else len(cells.users), len(counts)
        self.sizes = np.diff(cells.cell_starts)
        self.anchors = np.flatnonzero(
            (self.sizes >= FEWEST_MEMBERS) & np.tile(outer, len(cells.items))
        )
        # Any cell might be shared by luck, but one with an excess was singled out beforehand.
        tried = np.sum(counts[:, outer] >= FEWEST_MEMBERS) if whole else len(self.anchors)
        luck = 1 / (tried + 1)
        self.baseline = Baseline(
            level_totals=(counts if whole else cells.activity).sum(axis=0) + 1,
            outer=outer,
            natural=counts[cells.items].ravel() * (1 - planted),
            cost=-np.log(luck + EXCESS_IS_TARGET * planted),
        )
        self.scratch = Scratch.of(cells)

    def seeds(self) -> list[tuple[int, int]]:
        if self.whole:
            place = np.full(self.n_items, -1)
            place[self.cells.items] = np.arange(len(self.cells.items))
            items, levels = np.divmod(self.whole.leads, self.cells.n_levels)
            own = (place[items] * self.cells.n_levels + levels)[(place[items] >= 0).all(axis=1)]
            return list(map(tuple, own.tolist()))
        seed_scores, partner = score_seeds(self.cells, self.anchors, self.baseline)
        best = np.argsort(-seed_scores, kind="stable")[
            : min(MAX_SEEDS, np.count_nonzero(seed_scores))
        ]
        return list(zip(self.anchors[best].tolist(), partner[best].tolist(), strict=True))

    def grow(self, anchor: int, partner: int) -> Candidate | None:
        members = self.cells.raters_of_both(anchor, partner)
        for _ in range(ROUNDS):
            targets = self._targets_of(members)
            if len(targets) < 2:
                return None
            table = _Table(self, targets, members)
            if np.array_equal(table.members, members):
                break
            members = table.members
        return table.judged()

    def _targets_of(self, members: Indices) -> Counts:
        count = score_cells(self.cells, members, self.baseline, LEAST_AGREEMENT, self.scratch)
        found, gain = self.scratch.found[:count], self.scratch.scores[:count]
        best = np.lexsort((found, -gain))[: min(MAX_TARGETS, np.count_nonzero(gain > 0))]
        best = best[np.cumsum(self.sizes[found[best]]) <= MAX_HOLDERS]
        return found[best].astype(np.int64)


class _Table:
    """Every rater of the targets' items, against the targets."""

    def __init__(self, search: _Search, targets: Counts, seen_with: Indices) -> None:
        cells = search.cells
        self.search, self.targets, self.level = search, targets, targets % cells.n_levels
        holders = [cells.raters(target) for target in targets]
        users, hits = np.unique(np.concatenate(holders), return_counts=True)
        # Judging a target asks for the accounts that hold even one of the others.
        self.users, self.hits = users, hits
        self.hit = np.zeros((len(users), len(targets)), bool)
        for column, some in enumerate(holders):
            self.hit[np.searchsorted(users, some), column] = True

        inside = self.hit[np.isin(users, seen_with)].sum(axis=0)
        self.hit_rate = np.minimum(inside / (len(seen_with) + 1), MAX_HIT_RATE)
        others = np.minimum(search.sizes[targets] - inside, search.baseline.natural[targets])
        self.rate = (others + 1) / search.baseline.level_totals[self.level]
        self.prior = math.log(len(seen_with) / search.n_users)
        self.terms = self._terms(self.hit, cells.activity[users])
        self.log_odds = self.terms.sum(axis=1) + self.prior
        self.belongs = (self.log_odds > 0) & (hits >= 2)
        self.members = users[self.belongs]

    def judged(self) -> Candidate | None:
        if len(self.members) < FEWEST_MEMBERS:
            return None
        votes = [self._vote(column) for column in range(len(self.targets))]
        agree, raters, _ = np.sum(votes, axis=0)
        if agree < LEAST_OVERALL_AGREEMENT * raters:
            return None
        ratios = np.array([unanimity(*vote) for vote in votes])
        best = np.argsort(-ratios, kind="stable")
        gains = ratios[best] - np.log(np.maximum(self._choices() / np.arange(1, len(best) + 1), 1))
        kept = best[: int(np.argmax(np.cumsum(gains))) + 1]
        strength = float(gains[: len(kept)].sum()) - LOOSE_DOUBT * self.search.loose
        if strength < LEAST_UNANIMITY or np.count_nonzero(ratios > 0) < 2:
            return None
        targets = self.targets[ratios > 0]
        return Candidate(self.members, self._belonging(), targets, strength, self.search.loose)

    def _terms(self, hit: Mask, activity: Floats) -> Floats:
        """Per account and target, the log likelihood ratio of a member against an outsider."""
        chance = -np.expm1(-TASTE * self.rate * (activity[:, self.level] + 1))
        chance = np.minimum(chance, self.hit_rate)
        terms: Floats = np.where(
            hit, np.log(self.hit_rate / chance), np.log1p(-self.hit_rate) - np.log1p(-chance)
        )
        return terms

    def _belonging(self) -> Floats:
        """The members' log odds, once the ring is proven.

        Its ratings then no longer show how busy a member is, or each would explain the others away.
        """
        cells, hit = self.search.cells, self.hit[self.belongs]
        elsewhere = cells.activity[self.members] - hit @ np.eye(cells.n_levels)[self.level]
        log_odds: Floats = self._terms(hit, elsewhere).sum(axis=1) + self.prior
        return log_odds

    def _choices(self) -> int:
        """How many items enough of the members rated for one to have become a target."""
        cells = self.search.cells
        rated = np.concatenate([cells.cells_of(user) for user in self.members]) // cells.n_levels
        enough = self.hit[self.belongs].sum(axis=0).min() / 2
        return int(np.count_nonzero(np.bincount(rated) >= enough))

    def _vote(self, column: int) -> tuple[float, float, float]:
        """Of the accounts that the other targets pick: agreeing, rating, and the usual share."""
        search, cells = self.search, self.search.cells
        target, level = self.targets[column], self.level[column]
        hit = self.hit[:, column]
        picked = (self.log_odds - self.terms[:, column] > LIKELY_ENOUGH) & (self.hits > hit)
        first, end = cells.cell_starts[[target - level, target - level + cells.n_levels]]
        picked &= np.isin(self.users, cells.cell_users[first:end])
        raters, agree = np.count_nonzero(picked), np.count_nonzero(picked & hit)
        if raters == 0:
            return 0.0, 0.0, 0.5
        usual = search.baseline.level_totals[level] / (search.baseline.level_totals.sum() + 1)
        others = min(search.sizes[target] - agree, search.baseline.natural[target])
        dissenters = end - first - search.sizes[target] - (raters - agree)
        if search.loose and dissenters < max(others, FEWEST_DISSENTERS):
            return 0.0, 0.0, 0.5
        chance = (others + PLATFORM_WEIGHT * usual) / (others + dissenters + PLATFORM_WEIGHT)
        # Accounts that give this level to most things agree for that reason.
        activity, hits = cells.activity[self.users[picked]], self.hit[picked]
        alike = activity[:, level] - hits[:, self.level == level].sum(axis=1)
        elsewhere = activity.sum(axis=1) - hits.sum(axis=1)
        habit = np.mean((alike + PLATFORM_WEIGHT * usual) / (elsewhere + PLATFORM_WEIGHT))
        chance = expit(logit(chance) + max(logit(habit) - logit(usual), 0.0))
        return float(agree), float(raters), min(float(chance), 0.999)
