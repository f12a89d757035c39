"""The prediction that needs no neighbours: the mean, plus an item's bias, plus a user's."""

from dataclasses import dataclass

from shillwatch_models.core.arrays import Floats, Indices
from shillwatch_models.core.dataset import Ratings

BIAS_PRIOR = 10.0
"""Biases are shrunk as if by this many average ratings, so one fan cannot make a best item."""


@dataclass(frozen=True)
class Baseline:
    item_level: Floats
    user_bias: Floats

    @classmethod
    def of(cls, ratings: Ratings, weight: Floats) -> "Baseline":
        """`weight` limits a rating's say about its item, but not about its own user."""
        mean = float(weight @ ratings.value / weight.sum()) if weight.any() else 0.5
        lift = ratings.sum_by_item(weight * (ratings.value - mean))
        item_level = mean + lift / (ratings.sum_by_item(weight) + BIAS_PRIOR)
        lift = ratings.sum_by_user(ratings.value - item_level[ratings.item])
        return cls(item_level, lift / (ratings.sum_by_user() + BIAS_PRIOR))

    def predict(self, user: Indices, item: Indices) -> Floats:
        return self.item_level[item] + self.user_bias[user]
