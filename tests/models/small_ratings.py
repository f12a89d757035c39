"""Small rating sets for property tests, rich in the cases that break formulas."""

import numpy as np
from hypothesis import strategies as st

from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.scale import Scale

# Lowest, highest and the number of levels. Two levels make constant raters common.
SCALES = [(1, 5, 5), (0, 10, 11), (-10, 10, 21), (-1, 1, 3), (0, 1, 2)]


def ratings_of(cells, n_users=None, n_items=None, scale=None, time=None):
    """From {(user, item): rating}, on 1 to 5 unless told otherwise."""
    user, item = np.array(list(cells), np.int32).reshape(-1, 2).T
    return Ratings(
        user=user.copy(),
        item=item.copy(),
        value=(scale or Scale(1, 5)).to_unit(np.array(list(cells.values()), float)),
        time=None if time is None else np.array(time, float),
        n_users=n_users or int(user.max()) + 1,
        n_items=n_items or int(item.max()) + 1,
    )


def ratings_of_rows(rows):
    """From one list per user, with None for an unrated item."""
    return ratings_of(
        {(u, i): r for u, row in enumerate(rows) for i, r in enumerate(row) if r is not None}
    )


@st.composite
def small_ratings(draw, max_users=7, max_items=7):
    """Anything from empty to full, so some users rate once, never, or nothing in common."""
    low, high, levels = draw(st.sampled_from(SCALES))
    n_users, n_items = draw(st.integers(1, max_users)), draw(st.integers(1, max_items))
    density = draw(st.sampled_from([0.7, 0.4, 1.0, 0.2, 0.85, 0.0]))
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    table = random.choice(np.linspace(low, high, levels), (n_users, n_items))
    constant = random.random(n_users) < 0.2
    table[constant] = table[constant, :1]
    rated = random.permutation(np.argwhere(random.random(table.shape) < density))
    cells = {(u, i): table[u, i] for u, i in rated}
    time = random.permutation(len(cells)) if draw(st.booleans()) else None
    return ratings_of(cells, n_users, n_items, Scale(low, high), time)


shard_counts = st.sampled_from([1, 3])


def profiles(ratings):
    """Per user, {item: rating on the unit scale}, in order of time and then item."""
    time = np.zeros(len(ratings)) if ratings.time is None else ratings.time
    result = [{} for _ in range(ratings.n_users)]
    for row in np.lexsort((ratings.item, time)):
        result[ratings.user[row]][int(ratings.item[row])] = float(ratings.value[row])
    return result


def raters(ratings):
    """Per item, {user: rating on the unit scale}."""
    by_user = profiles(ratings)
    return [
        {u: rated[i] for u, rated in enumerate(by_user) if i in rated}
        for i in range(ratings.n_items)
    ]


def all_pairs(ratings):
    user, item = np.divmod(np.arange(ratings.n_users * ratings.n_items), ratings.n_items)
    return user.astype(np.int32), item.astype(np.int32)
