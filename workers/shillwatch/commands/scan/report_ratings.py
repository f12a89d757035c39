"""The ratings that the report lists under its items, as verdicts.csv has them."""

from collections import defaultdict
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from shillwatch.commands.scan.table_scan import Scan
from shillwatch_models.core.ordering import order_by
from shillwatch_models.live.rating_verdict import KEEP, VERDICTS


class ListedRating(NamedTuple):
    user: int
    """The user's key."""
    value: float
    time: float
    verdict: str
    text: str


class RatingList(NamedTuple):
    verdicts: dict[str, int]
    """How many of all its ratings have each verdict."""
    first: list[ListedRating]
    """The most doubtful."""


def rating_lists(scan: Scan, items: Collection[int], most: int) -> dict[int, dict[str, RatingList]]:
    """For each of these items' keys, a list for each incident id.

    The id "" lists the ratings outside incidents that are not kept.
    """
    table = scan.table
    chosen = np.isin(table.item_keys, np.array(list(items), np.uint64))
    places = np.flatnonzero(chosen[table.item[scan.current_rows]])
    rows, incident = scan.current_rows[places], scan.incident_places[places]
    ratings = scan.ratings_at(rows)
    judged = scan.generation.verdicts.of(ratings)
    verdict, texts = judged.verdict, table.columns.get("text")
    time = np.full(len(rows), np.nan) if ratings.time is None else ratings.time

    order = order_by(ratings.item, incident, -judged.doubt, time, ratings.user)
    order = order[(incident[order] >= 0) | (verdict[order] != KEEP)]
    changes = np.flatnonzero(np.diff(ratings.item[order]) | np.diff(incident[order]))
    lists, dataset = defaultdict[int, dict[str, RatingList]](dict), scan.snapshot.dataset
    for own in filter(len, np.split(order, changes + 1)):
        counts, place = np.bincount(verdict[own], minlength=len(VERDICTS)), incident[own[0]]
        first = [
            ListedRating(
                int(dataset.user_keys[ratings.user[n]]),
                float(ratings.value[n]),
                float(time[n]),
                VERDICTS[verdict[n]],
                "" if texts is None else " ".join((texts[rows[n]].as_py() or "").split()),
            )
            for n in own[:most]
        ]
        name = scan.incidents[place][1].id if place >= 0 else ""
        item = int(dataset.item_keys[ratings.item[own[0]]])
        lists[item][name] = RatingList(dict(zip(VERDICTS, counts.tolist(), strict=True)), first)
    return lists
