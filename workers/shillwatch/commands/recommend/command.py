"""A user's top items, from the cleaned ratings."""

import csv
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from shillwatch.commands.recommend.cleaned_reader import read_cleaned
from shillwatch.core.csv_output import escape_formula
from shillwatch.core.errors import ShillwatchError
from shillwatch_models.core.arrays import Floats
from shillwatch_models.recommend.npccf import npccf
from shillwatch_models.recommend.wikcf import wikcf

METHODS: dict[str, Callable[..., Floats]] = {"wikcf": wikcf, "npccf": npccf}


def top_items(
    source: Path, user_id: str, method: str, top: int, blend: float | None = None
) -> list[tuple[str, float]]:
    """Items that the user has not rated, with their predicted ratings, the best first."""
    predict = METHODS[method]
    if blend is not None:
        if predict is not npccf or not 0 <= blend <= 1:
            raise ShillwatchError("--blend takes a number from 0 to 1, and needs --method npccf")
        predict = partial(npccf, blend=blend)
    cleaned = read_cleaned(source)
    table = cleaned.table
    if user_id not in table.user_ids:
        raise ShillwatchError(
            f"user {user_id!r} has no ratings in {source}: check the id, which is text (007 is "
            "not 7). A malicious user's ratings are discarded."
        )
    user = table.user_ids.index(user_id)
    rows = table.current_rows()
    ratings, weight = table.current(rows), cleaned.weight[rows]
    support = ratings.sum_by_item(weight)
    unrated = ratings.sum_by_item(ratings.user == user) == 0
    items = np.flatnonzero(unrated & (support > 0)).astype(np.int32)
    predicted = predict(ratings, np.full(len(items), user, np.int32), items, weight=weight)
    # Of equal predictions, the one that more raters stand behind comes first.
    best = np.lexsort((-support[items], -predicted))[:top]
    return [(table.item_ids[items[k]], table.scale.from_unit(float(predicted[k]))) for k in best]


def print_top_items(
    source: Path, user_id: str, method: str, top: int, blend: float | None = None
) -> None:
    """As CSV, so that the same output serves a person and a program."""
    items = top_items(source, user_id, method, top, blend)
    # Before Python 3.13, a carriage return is quoted only if lines end with one.
    returns = any("\r" in item_id for item_id, _ in items)
    writer = csv.writer(
        sys.stdout, lineterminator="\n", quoting=csv.QUOTE_ALL if returns else csv.QUOTE_MINIMAL
    )
    writer.writerow(["item_id", "predicted_rating"])
    for item_id, rating in items:
        shown = repr(item_id) if sys.stdout.isatty() and not item_id.isprintable() else item_id
        writer.writerow([escape_formula(shown), f"{rating:.4g}"])
    if not items:
        print(f"User {user_id!r} has rated every item that others vouch for.", file=sys.stderr)
