"""A bounded sample of whole users, chosen by key, so that it is the same however data is split."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from shillwatch_models.core.arrays import Indices, Keys, Mask
from shillwatch_models.core.dataset import Dataset, Ratings


@dataclass(frozen=True)
class UserSample:
    ratings: Ratings
    """Sorted by user. A user's index is their place in `users`."""
    users: Indices
    """The sampled users, in the order they were drawn."""

    def first(self, count: int) -> "UserSample":
        """The smaller sample that would have been drawn."""
        users = self.users[:count]
        ratings = self.ratings.take(self.ratings.user < count)
        return UserSample(replace(ratings, n_users=len(users)), users)


def random_keys(keys: Keys, seed: int) -> Keys:
    """A random number per key that depends on nothing but the key and the seed (SplitMix64)."""
    mixed: Keys = keys + np.uint64((seed + 1) * 0x9E3779B97F4A7C15 % 2**64)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    mixed ^= mixed >> np.uint64(31)
    return mixed


def sample_users(
    dataset: Dataset,
    *,
    max_ratings: int,
    max_users: int | None = None,
    among: Mask | None = None,
    seed: int = 0,
) -> UserSample:
    """Draw users who have ratings, until either bound is reached."""
    counts = dataset.user_counts
    fits = (counts > 0) & (counts <= max_ratings)
    users = np.flatnonzero(fits if among is None else fits & among).astype(np.int32)
    users = users[np.argsort(random_keys(dataset.user_keys[users], seed))][:max_users]
    users = users[np.cumsum(counts[users]) <= max_ratings]

    place = np.full(dataset.n_users, -1, np.int32)
    place[users] = np.arange(len(users))
    parts = dataset.map_users(_ratings_of, place >= 0)
    user = place[np.concatenate([part.user for part in parts])]
    item = np.concatenate([part.item for part in parts])
    value = np.concatenate([part.value for part in parts])
    item_rank = np.argsort(np.argsort(dataset.item_keys))
    order = np.argsort(user.astype(np.int64) * dataset.n_items + item_rank[item])
    ratings = Ratings(user, item, value, None, len(users), dataset.n_items)
    return UserSample(ratings.take(order), users)


def blocks_of_users(shard: Ratings, chosen: Mask, size: int) -> Iterator[UserSample]:
    """The `chosen` users of a user shard, `size` at a time, to bound tables of pairs."""
    ratings = _ratings_of(shard, chosen)
    users, starts = np.unique(ratings.user, return_index=True)
    starts = np.append(starts, len(ratings))
    for first in range(0, len(users), size):
        block = users[first : first + size]
        rows = ratings.take(np.arange(starts[first], starts[first + len(block)]))
        place = np.searchsorted(block, rows.user).astype(np.int32)
        yield UserSample(replace(rows, user=place, n_users=len(block)), block)


def _ratings_of(shard: Ratings, users: Mask) -> Ratings:
    return shard.take(users[shard.user])
