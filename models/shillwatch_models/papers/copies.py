"""How many other users repeat a user's ratings, so that copies can be weighted down."""

import numpy as np
from scipy import sparse

from shillwatch_models.core.arrays import Counts, Floats
from shillwatch_models.core.levels import Levels
from shillwatch_models.core.user_sample import UserSample

MIN_SHARED = 10
"""On fewer shared items, strangers agree throughout by chance."""
AGREEMENT = 0.9
"""Strangers give the same level to about a third of their shared items, hardly ever to 9 of 10."""
REFERENCE_USERS = 1000
"""Copies are counted among this many users: a group too small to show there teaches little."""
BLOCK_USERS = 4000
"""Bounds the table of pairs."""


def estimate_copies(sample: UserSample, levels: Levels) -> Floats:
    """Per sampled user, about how many others in the sample agree with them on nearly all."""
    ratings = sample.ratings
    copies = np.zeros(ratings.n_users)
    users = np.flatnonzero(ratings.sum_by_user() >= MIN_SHARED)

    def table(column: Counts, columns: int) -> sparse.csr_array:
        cells = np.ones(len(ratings), np.float32), (ratings.user, column)
        return sparse.csr_array(cells, shape=(ratings.n_users, columns))[users]

    item = ratings.item.astype(np.int64)
    rated = table(item, ratings.n_items)
    gave = table(item * len(levels) + levels.index(ratings.value), ratings.n_items * len(levels))
    they_rated, they_gave = rated[:REFERENCE_USERS].T.tocsr(), gave[:REFERENCE_USERS].T.tocsr()
    for first in range(0, len(users), BLOCK_USERS):
        block = slice(first, first + BLOCK_USERS)
        shared, agreed = (rated[block] @ they_rated).toarray(), (gave[block] @ they_gave).toarray()
        copies[users[block]] = ((shared >= MIN_SHARED) & (agreed / AGREEMENT >= shared)).sum(axis=1)
    copies[users[:REFERENCE_USERS]] -= 1  # each of these matched themselves
    return copies * max(len(users) / REFERENCE_USERS, 1.0)
