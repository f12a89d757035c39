"""The likelihood ratio between a few dishonest habits and the platform's many honest ones.

Each rating is reduced to a symbol, and a habit is a distribution over symbols. A user keeps one
habit, so their likelihood is a mixture over habits. How common each honest habit is comes from the
platform, by EM. The dishonest habits compete in that fit, so fraud does not teach it what is
normal even where fraud is common.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeVar

import numpy as np
from scipy.sparse import csr_array

from shillwatch_models.core.arrays import Counts, Floats
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.user_sample import random_keys, sample_users

Basis = TypeVar("Basis")

SAMPLE_USERS = 3000
"""Bounds the table of users against habits that EM goes through in each round."""
SAMPLE_RATINGS = 500_000
"""Bounds the sample's memory where profiles are long."""
FEWEST_RATINGS = 4
"""Fewer ratings say next to nothing about which habit a user has."""
FEWEST_USERS = 30
"""With fewer to learn from, every honest habit is taken as equally common."""
EM_ROUNDS = 25
"""Fixed, so that the cost is known. More rounds would fit the sample more closely, its noise
included."""
UNSEEN_HABITS = 0.02
"""Weight spread over all honest habits, so that the first harsh critic is not a surprise."""
LONG_PROFILE = 200.0
"""No habit fits anyone exactly, and the misfit adds up. At this many ratings a ratio is halved."""
USERS_AT_ONCE = 2048
"""Bounds the table of users against habits in a shard."""


class Model(Protocol):
    def log_likelihood(self, tallies: csr_array) -> Floats: ...


@dataclass(frozen=True)
class Habits:
    chances: Floats
    """Per habit and symbol."""
    weights: Floats
    """How common each habit is; they sum to 1."""

    @classmethod
    def even(cls, chances: Floats) -> "Habits":
        """Each row as common as the next, so a row that is there twice is twice as common."""
        distinct, repeats = np.unique(chances, axis=0, return_counts=True)
        return cls(distinct, repeats / len(chances))

    def log_likelihood(self, tallies: csr_array) -> Floats:
        return self.explain(tallies)[0]

    def explain(self, tallies: csr_array) -> tuple[Floats, Counts]:
        """Per user, the log likelihood and the likeliest habit."""
        # In place, since a Dask worker's allocator asks the system for each new table.
        joint = tallies @ self._log_chances
        joint += np.log(self.weights)
        likeliest = joint.argmax(axis=1)
        peak = joint[np.arange(len(joint)), likeliest]
        joint -= peak[:, None]
        return peak + np.log(np.exp(joint, out=joint).sum(axis=1)), likeliest

    @cached_property
    def _log_chances(self) -> Floats:
        """Per symbol and habit."""
        return np.ascontiguousarray(np.log(self.chances.T))


def tally(shard: Ratings, symbol: Counts, n_symbols: int) -> csr_array:
    """How often each user shows each symbol."""
    shape = (shard.n_users, n_symbols)
    return csr_array((np.ones(len(shard)), (shard.user, symbol)), shape=shape)


def sample_tallies(
    dataset: Dataset, tallies_of: Callable[[Ratings, Basis], csr_array], basis: Basis
) -> csr_array | None:
    """Of a bounded sample of users, or None if there are too few to learn from."""
    users = sample_users(
        dataset,
        max_ratings=SAMPLE_RATINGS,
        max_users=SAMPLE_USERS,
        among=dataset.user_counts >= FEWEST_RATINGS,
    )
    return tallies_of(users.ratings, basis) if len(users.users) >= FEWEST_USERS else None


def fit_honest(tallies: csr_array | None, honest: Floats, dishonest: list[Habits]) -> Habits:
    """How common each honest habit is, among the users of `sample_tallies`."""
    if tallies is None:
        return Habits.even(honest)
    rivals = [kind.log_likelihood(tallies) for kind in dishonest]
    weights = mixture_weights(np.column_stack([tallies @ np.log(honest.T), *rivals]))[: len(honest)]
    weights *= (1 - UNSEEN_HABITS) / weights.sum()
    return Habits(honest, weights + UNSEEN_HABITS / len(honest))


def mixture_weights(log_likelihoods: Floats) -> Floats:
    """The shares of the columns that best explain the rows."""
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    weights = np.full(likelihoods.shape[1], 1 / likelihoods.shape[1])
    for _ in range(EM_ROUNDS):
        weights = weights * ((1 / (likelihoods @ weights)) @ likelihoods) + 1e-9
        weights /= weights.sum()
    return weights


def log_ratios(
    dataset: Dataset,
    tallies_of: Callable[[Ratings, Basis], csr_array],
    basis: Basis,
    honest: Model,
    dishonest: list[Habits],
) -> Floats:
    """Per user and dishonest kind; 0 for a user with no ratings."""
    ratios = np.zeros((dataset.n_users, len(dishonest)))
    for users, own in dataset.each_user_shard(_own_ratios, tallies_of, basis, honest, dishonest):
        ratios[users] = own / (1 + dataset.user_counts[users, None] / LONG_PROFILE)
    return ratios


def _own_ratios(
    shard: Ratings,
    tallies_of: Callable[[Ratings, Basis], csr_array],
    basis: Basis,
    honest: Model,
    dishonest: list[Habits],
) -> tuple[Counts, Floats]:
    """Of the shard's users alone, since a table over all users would outweigh the shard."""
    tallies = tallies_of(shard, basis)
    users = np.flatnonzero(np.diff(tallies.indptr))
    distinct, alike = _distinct_rows(tallies, users)
    ratios = np.zeros((len(distinct), len(dishonest)))
    for start in range(0, len(distinct), USERS_AT_ONCE):
        rows = slice(start, start + USERS_AT_ONCE)
        some = tallies[distinct[rows]]
        null = honest.log_likelihood(some)
        for column, kind in enumerate(dishonest):
            ratios[rows, column] = kind.log_likelihood(some) - null
    return users, ratios[alike]


def _distinct_rows(tallies: csr_array, users: Counts) -> tuple[Counts, Counts]:
    """One of `users` for each different tally, and each user's place among those.

    Most users have few ratings, so many have the same tally. A 64-bit digest tells them apart.
    """
    entries = tallies.indices.astype(np.uint64) << np.uint64(32) | tallies.data.astype(np.uint64)
    digests = np.add.reduceat(random_keys(entries, 0), tallies.indptr[users])
    _, first, alike = np.unique(digests, return_index=True, return_inverse=True)
    return users[first], alike
