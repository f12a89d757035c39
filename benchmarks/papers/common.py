"""The data sets, the train and test split, and Markdown tables."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from tests.support.data import amazon, amazon_labels, movielens

from shillwatch_models.core.arrays import Mask
from shillwatch_models.core.dataset import Ratings

STARS = 4
"""Both sets rate from 1 to 5, and the models from 0 to 1."""
TEST_SHARE = 0.2


@dataclass(frozen=True)
class Data:
    movielens: Ratings
    amazon: Ratings
    spammer: Mask
    labelled: Mask

    @classmethod
    def load(cls, folder: Path) -> "Data":
        table, labels = amazon(folder), amazon_labels(folder)
        return cls(
            # No paper uses times, so their attackers choose among all items from the start.
            replace(movielens(folder).current(), time=None),
            table.current(),
            np.array([labels.get(user) == "fraud" for user in table.user_ids]),
            np.array([user in labels for user in table.user_ids]),
        )


def split(ratings: Ratings, seed: int) -> tuple[Ratings, Ratings]:
    held_out = np.random.default_rng(seed).permutation(len(ratings)) < TEST_SHARE * len(ratings)
    return ratings.take(~held_out), ratings.take(held_out)


def markdown(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    def line(cells: Iterable[object]) -> str:
        return (
            "| " + " | ".join(f"{c:z.3f}" if isinstance(c, float) else str(c) for c in cells) + " |"
        )

    return "\n".join([title, "", line(header), "|---" * len(header) + "|", *map(line, rows)])
