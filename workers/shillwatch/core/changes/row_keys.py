"""Finds the ratings that a change displaces through its row key alone.

A delete may name only its review, and an update that moves a review to another user or item often
does not say where it was. Such a change *claims* its key: whatever else holds the key lets go.

The rows here have the fields `key` (the item's), `user`, `row_key`, `source_row` and `flags`, as a
frame of ratings has them.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from shillwatch.core.changes.flags import COPY, DELETED, INSERTED, REFILL, UPDATED
from shillwatch.core.changes.ledger import REMOVE_TAG, WITHDRAW_TAG
from shillwatch_models.core.arrays import Counts, Keys, Mask, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import keys_of
from shillwatch_models.core.ordering import order_by

Rows = Records | Mapping[str, NDArray[Any]]

NOBODY = keys_of([""])[0]
"""The user and the item of a delete that has only a row key."""


class Displaced(NamedTuple):
    holders: Counts
    claimants: Counts
    actions: Counts
    """For the ledger: a deleted review is withdrawn, and one that moved away leaves no trace."""


def row_keys_of(rows: Rows) -> Keys:
    """0 for a row without one. A database row of format 1 has only its `source_row`."""
    keys: Keys = np.where(rows["row_key"], rows["row_key"], rows["source_row"])
    return keys


def names_a_rating(rows: Rows) -> Mask:
    """The rows that go into this partition's ledger as they are."""
    named: Mask = (rows["user"] != NOBODY) & (rows["flags"] & COPY == 0)
    return named


def are_claims(rows: Rows) -> Mask:
    """Only a database promises one row per key: an id in a plain record may serve many variants."""
    flags = rows["flags"]
    is_move = flags & (DELETED | UPDATED) == DELETED | UPDATED  # The next row claims the key.
    claims: Mask = (rows["source_row"] != 0) & (flags & (INSERTED | REFILL) == 0) & ~is_move
    return np.asarray(claims | (rows["user"] == NOBODY))


def displaced(rows: Rows) -> Displaced:
    """Each row that holds a key, with the first later row that claims it for something else."""
    keys, claims, former = row_keys_of(rows), are_claims(rows), rows["source_row"]
    # Each row takes part twice: under the key that format 1 gave it, and then under its own.
    both_keys = np.column_stack([np.where(former == keys, 0, former), keys]).ravel()
    used = np.flatnonzero(both_keys)
    claimant = np.full(len(both_keys), -1, np.int64)
    _next_claims(both_keys, claims.repeat(2), used[order_by(both_keys[used])], claimant)

    claimant = claimant[1::2] // 2
    holders = np.flatnonzero((claimant >= 0) & names_a_rating(rows))
    claimants = claimant[holders]
    elsewhere = rows["key"][holders] != rows["key"][claimants]
    elsewhere |= rows["user"][holders] != rows["user"][claimants]
    holders, claimants = holders[elsewhere], claimants[elsewhere]
    actions = np.where(rows["flags"][claimants] & DELETED, WITHDRAW_TAG, REMOVE_TAG)
    return Displaced(holders, claimants, actions)


@compiled
def _next_claims(keys: Keys, claims: Mask, order: Counts, claimant: Counts) -> None:
    for place in range(len(order) - 2, -1, -1):
        row, following = order[place], order[place + 1]
        if keys[row] == keys[following]:
            claimant[row] = following if claims[following] else claimant[following]
