"""Current ratings, and the map over shards through which every batch method reads them."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Concatenate, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from shillwatch_models.arrays import Counts, Floats, Indices, Keys, Mask

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Number = TypeVar("Number", bound=np.generic)


def keys_of(ids: Iterable[str]) -> Keys:
    """A stable 64-bit key for each id. It picks partitions and samples, and names stored state."""
    digests = [hashlib.blake2b(text.encode(), digest_size=8).digest() for text in ids]
    return np.frombuffer(b"".join(digests), dtype="<u8")


@dataclass(frozen=True)
class Ratings:
    """At most one rating per user and item. Indices are those of the whole dataset."""

    user: Indices
    item: Indices
    value: Floats
    """From 0 (the lowest rating of the scale) to 1 (the highest)."""
    time: Floats | None
    """Seconds since 1970, or None where the data has no times."""
    n_users: int
    n_items: int

    def __len__(self) -> int:
        return len(self.value)

    def take(self, rows: Mask | Counts | Indices) -> "Ratings":
        time = None if self.time is None else self.time[rows]
        return replace(
            self, user=self.user[rows], item=self.item[rows], value=self.value[rows], time=time
        )

    def sum_by_user(self, weights: Floats | Mask | None = None) -> Floats:
        return np.bincount(self.user, weights, self.n_users).astype(np.float64, copy=False)

    def sum_by_item(self, weights: Floats | Mask | None = None) -> Floats:
        return np.bincount(self.item, weights, self.n_items).astype(np.float64, copy=False)


class Dataset:
    """All current ratings, reachable only shard by shard.

    A mapped function is a module-level function whose arguments and result are per-user or
    per-item arrays, bounded candidate pairs or a bounded sample, so that shards may live in other
    processes. A user or item may have no rating.
    """

    def __init__(
        self, ratings: Ratings, user_keys: Keys, item_keys: Keys, *, shards: int = 1
    ) -> None:
        self._ratings = ratings
        self._shards = shards
        self.user_keys = user_keys
        self.item_keys = item_keys
        self.n_users = ratings.n_users
        self.n_items = ratings.n_items
        self.n_ratings = len(ratings)
        self.timed = ratings.time is not None

    @classmethod
    def of(cls, ratings: Ratings, *, shards: int = 1) -> "Dataset":
        """A dataset whose ids are its indices."""
        users = keys_of(map(str, range(ratings.n_users)))
        return cls(ratings, users, keys_of(map(str, range(ratings.n_items))), shards=shards)

    def map_users(
        self,
        function: Callable[Concatenate[Ratings, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> list[Result]:
        """Call `function` on each shard of whole users, sorted by user, then time, then item."""
        return [function(shard, *args, **kwargs) for shard in self._user_shards]

    def map_items(
        self,
        function: Callable[Concatenate[Ratings, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> list[Result]:
        """Call `function` on each shard of whole items, sorted by item, then time, then user."""
        return [function(shard, *args, **kwargs) for shard in self._item_shards]

    @cached_property
    def user_counts(self) -> Floats:
        return total(self.map_users(Ratings.sum_by_user))

    @cached_property
    def item_counts(self) -> Floats:
        return total(self.map_users(Ratings.sum_by_item))

    @cached_property
    def _user_shards(self) -> list[Ratings]:
        return self._split(self._ratings.user, self._ratings.item, self.user_keys)

    @cached_property
    def _item_shards(self) -> list[Ratings]:
        return self._split(self._ratings.item, self._ratings.user, self.item_keys)

    def _split(self, owner: Indices, other: Indices, keys: Keys) -> list[Ratings]:
        time = self._ratings.time
        order = np.lexsort((other, owner) if time is None else (other, time, owner))
        shard_of_row = (keys % np.uint64(self._shards)).astype(np.int32)[owner[order]]
        return [self._ratings.take(order[shard_of_row == shard]) for shard in range(self._shards)]


def total(parts: Sequence[NDArray[Number]]) -> NDArray[Number]:
    """The usual reduce: add up the shards' arrays."""
    return reduce(np.add, parts)
