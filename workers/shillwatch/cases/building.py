"""Chooses a generation's cases: those with the greatest impact."""

from typing import NamedTuple

import numpy as np

from shillwatch.batch.scoring import Generation
from shillwatch.batch.snapshot import Snapshot
from shillwatch.cases.account_cases import account_cases, account_impacts
from shillwatch.cases.casebook import Casebook
from shillwatch.cases.item_cases import attacked_items, item_cases
from shillwatch.cases.limitations import limitations
from shillwatch.cases.ring_cases import ring_cases
from shillwatch.engine.tuning import Tuning
from shillwatch_models import crowd
from shillwatch_models.arrays import Counts, Floats

PER_RING = 3
"""A ring is a case of its own, so only so many members come before the accounts outside rings."""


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
    """With `reputation`, the least trusted accounts are chosen, whatever their impact."""
    dataset, limits = snapshot.dataset, limits or Limits()
    sums = crowd.item_sums(dataset)
    flagged = generation.suspect | generation.malicious
    items = attacked_items(dataset, generation, sums)
    impact = account_impacts(dataset, flagged, sums)
    users = _in_turn(
        np.flatnonzero(flagged),
        -impact if reputation is None else reputation,
        snapshot,
        generation,
    )
    return Casebook(
        generation=generation.users.generation,
        as_of=snapshot.as_of,
        n_rings=len(generation.rings),
        n_attacked=len(items),
        rings=ring_cases(dataset, generation, limits.rings),
        items=item_cases(dataset, generation, items[: limits.items]),
        accounts=account_cases(
            dataset, users[: limits.accounts], sums, generation.users.platform, tuning
        ),
        limitations=limitations(snapshot, generation),
    )


def _in_turn(users: Counts, rank: Floats, snapshot: Snapshot, generation: Generation) -> Counts:
    keys = snapshot.dataset.user_keys
    deferred = np.zeros(len(keys), bool)
    for ring in generation.rings:
        order = np.lexsort((keys[ring.members], rank[ring.members]))
        deferred[ring.members[order[PER_RING:]]] = True
    return users[np.lexsort((keys[users], rank[users], deferred[users]))]
