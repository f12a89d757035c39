"""Give simulated ratings the form in which the engine takes a file's."""

import numpy as np

from shillwatch.core.table import RatingTable
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.scale import Scale


def table_of(
    ratings: Ratings,
    scale: Scale,
    item_ids: list[str] | None = None,
    user_ids: list[str] | None = None,
) -> RatingTable:
    """Rows, users and items keep their places. Ids default to `u0`, `u1` and `i0`, `i1`."""
    return RatingTable(
        user_ids=user_ids or [f"u{user}" for user in range(ratings.n_users)],
        item_ids=item_ids or [f"i{item}" for item in range(ratings.n_items)],
        user=ratings.user,
        item=ratings.item,
        rating=scale.from_unit(ratings.value),
        time=ratings.time,
        deleted=np.zeros(len(ratings), dtype=bool),
        scale=scale,
    )
