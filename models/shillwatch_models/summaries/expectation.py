"""What the other raters of an item thought of it, for each rating, leaving that rating out."""

from dataclasses import dataclass

from shillwatch_models.core.arrays import Counts, Floats
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.summaries.rating_counts import RatingCounts

SHRINK = 3.0
"""A mean is pulled toward the platform's as if by this many more ratings. It is about the ratio of
the variance within an item to the variance between items."""


@dataclass(frozen=True)
class Expectation:
    rating_counts: RatingCounts
    rough: Floats
    """Each item's mean opinion, before allowing for how generous its raters are."""
    sums: Floats
    raters: Floats

    @classmethod
    def of(cls, dataset: Dataset, rating_counts: RatingCounts) -> "Expectation":
        """`rating_counts` may be of only some of the users, who then set the scale for all."""
        by_item = rating_counts.by_item
        rough = by_item @ rating_counts.opinions / (by_item.sum(axis=1) + SHRINK)
        sums = dataset.sum_users(_item_sums, rating_counts, rough)
        return cls(rating_counts, rough, sums, dataset.item_counts)

    def quality(self, shard: Ratings, level: Counts) -> Floats:
        """Per rating of a shard of whole users, in standard deviations of opinion."""
        own = _unbiased(shard, self.rating_counts.opinions[level], self.rough)
        return (self.sums[shard.item] - own) / (self.raters[shard.item] - 1 + SHRINK)


def _unbiased(shard: Ratings, opinion: Floats, rough: Floats) -> Floats:
    generosity = shard.sum_by_user(opinion - rough[shard.item]) / (shard.sum_by_user() + SHRINK)
    return opinion - generosity[shard.user]


def _item_sums(shard: Ratings, rating_counts: RatingCounts, rough: Floats) -> Floats:
    opinion = rating_counts.opinions[rating_counts.levels.index(shard.value)]
    return shard.sum_by_item(_unbiased(shard, opinion, rough))
