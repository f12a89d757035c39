"""Chooses a generation's cases: those with the greatest impact."""

from typing import NamedTuple

import numpy as np

from shillwatch.archive.casebook import Casebook
from shillwatch.engine.tuning import Tuning
from shillwatch.scoring.cases.accounts import account_cases, account_impacts
from shillwatch.scoring.cases.items import item_cases, items_to_review, under_attack
from shillwatch.scoring.cases.limitations import limitations
from shillwatch.scoring.cases.rings import ring_cases
from shillwatch.scoring.cases.sellers import seller_cases
from shillwatch.scoring.generation import Generation
from shillwatch.scoring.snapshot import Snapshot
from shillwatch_models.core import item_means
from shillwatch_models.core.arrays import Counts, Floats, Mask

PER_GROUP = 3
"""So many accounts of each group keep their rank, and the rest come last. A group is a ring, or
the accounts whose only rating is in one incident, and it has a case of its own."""


class Limits(NamedTuple):
    rings: int = 200
    items: int = 500
    accounts: int = 2000


def build_casebook(
    snapshot: Snapshot,
    generation: Generation,
    tuning: Tuning,
    limits: Limits | None = None,
    reputation: Floats | None = None,
) -> Casebook:
    """With `reputation`, the least trusted accounts are chosen, whatever their impact.

    Then a group's accounts beyond its first PER_GROUP are left out, where otherwise they come
    last. Accounts that a person labelled come last, since the reader knows of them.
    """
    dataset, limits = snapshot.dataset, limits or Limits()
    sums = item_means.item_sums(dataset)
    flagged = generation.suspect | generation.malicious
    attacked = under_attack(dataset, generation, sums)
    items = items_to_review(dataset, generation, sums, attacked)
    products, reviews = snapshot.products, snapshot.products.reviews
    review_sums = sums if reviews is dataset else item_means.item_sums(reviews)
    impact = account_impacts(reviews, flagged, review_sums)
    rank = -impact if reputation is None else np.where(snapshot.fraud, np.inf, reputation)
    users, deferred = _in_review_order(np.flatnonzero(flagged), rank, snapshot, generation)
    if reputation is not None:
        users = users[~deferred | snapshot.fraud[users]]
    users = users[: limits.accounts]
    variants = products.rated_by(np.isin(np.arange(dataset.n_users), users), dataset)
    rings = ring_cases(reviews, generation, limits.rings, products.has_variants)
    return Casebook(
        generation=generation.users.generation,
        as_of=snapshot.as_of,
        n_rings=len(generation.rings),
        n_attacked=int(attacked.sum()),
        n_unattacked=len(items) - int(attacked.sum()),
        rings=rings[: limits.rings],
        other_rings=rings[limits.rings :],
        items=item_cases(dataset, generation, items[: limits.items], attacked),
        accounts=account_cases(
            reviews, users, variants, review_sums, generation.users.platform, tuning
        ),
        limitations=limitations(snapshot, generation),
        sellers=seller_cases(snapshot, generation.sellers) if generation.sellers else [],
        watchlist=generation.watchlist,
        seller_totals=generation.sellers.totals.tobytes() if generation.sellers else b"",
    )


def _in_review_order(
    users: Counts, rank: Floats, snapshot: Snapshot, generation: Generation
) -> tuple[Counts, Mask]:
    """The users by rising `rank`, and which of them were put behind all others.

    Those are the ones beyond their group's first PER_GROUP, and the ones of infinite rank.
    """
    keys = snapshot.dataset.user_keys
    group, raters = np.full(len(keys), -1), generation.history.raters
    once = snapshot.products.reviews.user_counts[raters["user"]] == 1
    group[raters["user"][once]] = len(generation.rings) + raters["incident"][once]
    for number, ring in enumerate(generation.rings):
        group[ring.members] = number
    users = users[np.lexsort((keys[users], rank[users], group[users]))]
    place = np.arange(len(users)) - np.searchsorted(group[users], group[users])
    deferred = (group[users] >= 0) & (place >= PER_GROUP) | np.isinf(rank[users])
    order = np.lexsort((keys[users], rank[users], deferred))
    return users[order], deferred[order]
