"""What the nearest neighbours think: the step shared by NPCCF, WIKCF and rating adjustment.

It is written for similar users. For similar items, swap users and items with `transposed`. One
user's similarities are worked out at a time, and only to those who could vote, so no table of all
pairs is ever held.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.recommend.npc import COUNT, SUMS, XX, XY, YY, add_pair, npc, nr, pcc

NPC, PCC, NR, COSINE = range(4)
MEASURES = {"npc": NPC, "pcc": PCC, "nr": NR, "cosine": COSINE}
NEIGHBOURS = 20
"""The k of Gao and others. The NPC paper names none."""
SHARED_PRIOR = 25.0
"""A similarity from this many shared ratings counts half. From two, Pearson is always ±1."""
RESOLUTION = 1e-9
"""Similarities are rounded to this, so that equal ones tie and go to the lower index."""


@dataclass(frozen=True)
class Voters:
    """Per rating: how it counts in a similarity, and what it says as a neighbour's vote."""

    ratings: Ratings
    opinion: Floats
    weight: Floats
    """How much it counts in a similarity as a neighbour's."""
    own_weight: Floats
    """How much it counts as the asker's. Two ratings are compared with the lesser weight."""
    vote: Floats
    """Scales its vote. With 0 the rating is no neighbour's at all."""


class _Rows(NamedTuple):
    """Ratings grouped by one side, with the other side in ascending order."""

    starts: Counts
    other: Indices
    value: Floats
    weight: Floats


class _Scratch(NamedTuple):
    """Made outside numba, where allocating is slow to compile."""

    sums: Floats
    similarity: Floats
    met: Counts
    asked_by: Indices
    """Per user, the latest asker to want an item that they rated."""
    best: Floats
    best_row: Counts


def transposed(ratings: Ratings) -> Ratings:
    return Ratings(
        ratings.item, ratings.user, ratings.value, None, ratings.n_items, ratings.n_users
    )


def ranges(ratings: Ratings, counted: Mask) -> tuple[Floats, Floats]:
    """Each user's lowest counted rating, and the span up to their highest; 0 and 0 with none."""
    low, high = np.ones(ratings.n_users), np.zeros(ratings.n_users)
    np.minimum.at(low, ratings.user[counted], ratings.value[counted])
    np.maximum.at(high, ratings.user[counted], ratings.value[counted])
    return np.minimum(low, high), np.maximum(high - low, 0.0)


def poll(
    voters: Voters, user: Indices, item: Indices, *, measure: str, neighbours: int, shrink: bool
) -> tuple[Floats, Floats]:
    """For each pair, ask the `neighbours` raters of the item who are most similar to the user.

    Returns the sum of similarity times opinion, and the sum of similarity. Only a positive
    similarity counts. With `shrink`, one that rests on few shared ratings counts less.
    """
    if measure not in MEASURES:
        raise ValueError(f"choose a similarity among {', '.join(MEASURES)}, not {measure!r}")
    if neighbours < 1:
        raise ValueError("a prediction needs at least one neighbour")
    ratings = voters.ratings
    could_vote = ratings.sum_by_user(np.isin(ratings.item, item)) > 0
    _, askers = _grouped(ratings, voters.own_weight, np.isin(ratings.user, user))
    wanted = could_vote[ratings.user] & (voters.vote > 0)
    rows, raters = _grouped(transposed(ratings), voters.weight, wanted)
    order = np.argsort(user, kind="stable")
    opinions, votes = np.zeros(len(user)), np.zeros(len(user))
    users = ratings.n_users
    scratch = _Scratch(
        sums=np.zeros((users, SUMS)),
        similarity=np.zeros(users),
        met=np.zeros(users, np.int64),
        asked_by=np.full(users, -1, np.int32),
        best=np.zeros(neighbours),
        best_row=np.zeros(neighbours, np.int64),
    )
    _poll(
        order, user.astype(np.int32), item.astype(np.int32), askers, raters,
        voters.opinion[rows], voters.vote[rows], *ranges(ratings, voters.own_weight > 0),
        MEASURES[measure], SHARED_PRIOR if shrink else 0.0, scratch, opinions, votes,
    )  # fmt: skip
    return opinions, votes


def _grouped(ratings: Ratings, weight: Floats, wanted: Mask) -> tuple[Counts, _Rows]:
    rows = np.flatnonzero(wanted)
    rows = rows[np.argsort(ratings.user[rows] * np.int64(ratings.n_items) + ratings.item[rows])]
    starts = np.searchsorted(ratings.user[rows], np.arange(ratings.n_users + 1))
    return rows, _Rows(starts, ratings.item[rows], ratings.value[rows], weight[rows])


@compiled
def _poll(
    order: Counts, user: Indices, item: Indices, askers: _Rows, raters: _Rows,
    opinion: Floats, vote: Floats, low: Floats, span: Floats,
    measure: int, shared_prior: float, scratch: _Scratch, opinions: Floats, votes: Floats,
) -> None:  # fmt: skip
    sums, similarity, met, asked_by, best, best_row = scratch
    met_count, asker = 0, -1
    for first, query in enumerate(order):
        if user[query] != asker:
            asker = user[query]
            for its_query in order[first:]:
                if user[its_query] != asker:
                    break
                for row in range(
                    raters.starts[item[its_query]], raters.starts[item[its_query] + 1]
                ):
                    asked_by[raters.other[row]] = asker
            for place in range(met_count):
                similarity[met[place]] = 0.0
            met_count = _meet(asker, askers, raters, asked_by, sums, met)
            for place in range(met_count):
                other = met[place]
                pair = sums[other]
                alike = _similarity(measure, pair, low[asker], span[asker], low[other], span[other])
                alike *= pair[COUNT] / (pair[COUNT] + shared_prior)
                similarity[other] = round(alike / RESOLUTION) * RESOLUTION if alike > 0 else 0.0
                for part in range(SUMS):
                    pair[part] = 0.0
        for place in range(_nearest(item[query], raters, similarity, best, best_row)):
            row = best_row[place]
            opinions[query] += best[place] * vote[row] * opinion[row]
            votes[query] += best[place] * vote[row]


@compiled
def _meet(
    asker: int, askers: _Rows, raters: _Rows, asked_by: Indices, sums: Floats, met: Counts
) -> int:
    """Add up `sums` with each voter who shares an item, list them in `met`, and count them."""
    count = 0
    for own in range(askers.starts[asker], askers.starts[asker + 1]):
        if askers.weight[own] == 0:
            continue
        shared = askers.other[own]
        for row in range(raters.starts[shared], raters.starts[shared + 1]):
            other = raters.other[row]
            if asked_by[other] != asker:
                continue
            weight = min(askers.weight[own], raters.weight[row])
            if other == asker or weight == 0:
                continue
            if sums[other, COUNT] == 0:
                met[count] = other
                count += 1
            add_pair(sums[other], askers.value[own], raters.value[row], weight)
    return count


@compiled
def _nearest(item: int, raters: _Rows, similarity: Floats, best: Floats, best_row: Counts) -> int:
    """Fill `best` with the item's most similar raters, the nearest first, and count them."""
    found = 0
    for row in range(raters.starts[item], raters.starts[item + 1]):
        alike = similarity[raters.other[row]]
        if alike == 0 or (found == len(best) and alike <= best[found - 1]):
            continue
        found = min(found + 1, len(best))
        place = found - 1
        while place > 0 and best[place - 1] < alike:
            best[place], best_row[place] = best[place - 1], best_row[place - 1]
            place -= 1
        best[place], best_row[place] = alike, row
    return found


@compiled
def _similarity(
    measure: int, sums: Floats, x_low: float, x_span: float, y_low: float, y_span: float
) -> float:
    if measure == NPC:
        return npc(sums, x_low, x_span, y_low, y_span)
    if measure == PCC:
        return pcc(sums)
    if measure == NR:
        return nr(sums, x_low, x_span, y_low, y_span)
    lengths = math.sqrt(sums[XX] * sums[YY])
    return sums[XY] / lengths if lengths > 0 else math.nan
