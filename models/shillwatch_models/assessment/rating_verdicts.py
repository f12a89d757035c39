"""A generation's verdict on each rating: its grounds under `live/rating_verdict.py`, and its doubt.

The grounds come from its account, from its incident and from people's decisions. A review that is a
row for each of a product's variants has one verdict.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shillwatch_models.assessment.accused_ratings import (
    Accounts,
    Attacks,
    account_grounds,
    planted_ratings,
    with_own_ratings_spared,
)
from shillwatch_models.assessment.decided_ratings import DecidedRatings, shared_by_copies
from shillwatch_models.assessment.excess_ratings import excess_ratings
from shillwatch_models.core.arrays import Counts, Floats, Indices, Mask, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.levels import Levels
from shillwatch_models.incidents.decisions import ATTACK
from shillwatch_models.incidents.excess import ALWAYS_ENOUGH
from shillwatch_models.incidents.lasting_change import without_passing_changes
from shillwatch_models.incidents.replay import IncidentHistory
from shillwatch_models.incidents.state import bins_of
from shillwatch_models.live import rating_verdict as ground
from shillwatch_models.live import verdict
from shillwatch_models.live.newcomers import ESTABLISHED_AFTER
from shillwatch_models.live.rating_verdict import doubt_of, verdict_of
from shillwatch_models.summaries.disputed import pairs_of, places_in
from shillwatch_models.variants.products import review_numbers

JUDGED = np.dtype(
    [
        ("pair", "<i8"),  # From `pairs_of`.
        ("grounds", "<u2"),
        ("chance", "<f4"),  # That it is part of its incident's excess.
        ("incident", "<i4"),  # Its place in `IncidentHistory.incidents`, or -1.
    ]
)
EITHER_CAMP = 0.5
"""In a contested incident, either camp may be the false one."""


class Planted(NamedTuple):
    """The share of each item's ratings at each level that its other ratings do not explain."""

    levels: Levels
    shares: Floats
    lead: Indices
    """Per item, the variant whose row of `shares` stands for it."""

    def of(self, ratings: Ratings) -> Floats:
        return np.asarray(self.shares[self.lead[ratings.item], self.levels.index(ratings.value)])


class Judged(NamedTuple):
    """Per rating."""

    grounds: Records
    suspicion: Floats
    """From 0 to 1. It orders the ratings that share a verdict."""
    incident: Indices
    ring: Indices
    """The ring that aimed it at its item, or -1."""

    @property
    def verdict(self) -> Records:
        return verdicts_of(self.grounds)

    @property
    def doubt(self) -> Floats:
        return _doubts(self.grounds, self.suspicion)


@dataclass(frozen=True)
class RatingVerdicts:
    """Gives any of the dataset's ratings its verdict, shard by shard."""

    marked: Records
    """JUDGED rows by pair: the ratings that have grounds or are in an incident."""
    accounts: Accounts
    planted: Planted

    def grounds(self, ratings: Ratings) -> Records:
        return np.ascontiguousarray(_rows_of(self.marked, ratings)["grounds"])

    def kept(self, ratings: Ratings) -> Mask:
        return np.asarray(verdicts_of(self.grounds(ratings)) == ground.KEEP)

    def of(self, ratings: Ratings) -> Judged:
        rows = _rows_of(self.marked, ratings)
        chance = np.maximum(rows["chance"], self.planted.of(ratings))
        suspicion = 1.0 - self.accounts.reputation[ratings.user] * (1.0 - chance)
        ring = np.where(rows["grounds"] & ground.BY_RING, self.accounts.ring[ratings.user], -1)
        return Judged(np.ascontiguousarray(rows["grounds"]), suspicion, rows["incident"], ring)


def judge_ratings(
    dataset: Dataset,
    history: IncidentHistory,
    accounts: Accounts,
    planted: Planted,
    decided: DecidedRatings,
) -> RatingVerdicts:
    attacks = Attacks.of(dataset, history.incidents)
    in_incidents = _judge_incidents(dataset, history, accounts, attacks)
    large = np.flatnonzero(history.incidents["size"] >= ALWAYS_ENOUGH)
    parts = dataset.map_users(
        _judge_shard, in_incidents, large, accounts, attacks, planted, decided
    )
    return RatingVerdicts(np.concatenate(parts), accounts, planted)


def verdicts_of(grounds: Records) -> Records:
    verdicts = np.zeros(len(grounds), np.uint8)
    _fill_verdicts(grounds, verdicts)
    return verdicts


@compiled
def _fill_verdicts(grounds: Records, verdicts: Records) -> None:
    for row in range(len(grounds)):
        verdicts[row] = verdict_of(int(grounds[row]))


@compiled
def _doubts(grounds: Records, suspicion: Floats) -> Floats:
    doubts = np.zeros(len(grounds))
    for row in range(len(grounds)):
        doubts[row] = doubt_of(int(grounds[row]), suspicion[row])
    return doubts


def _judge_incidents(
    dataset: Dataset, history: IncidentHistory, accounts: Accounts, attacks: Attacks
) -> Records:
    """JUDGED rows by pair for all incidents' raters, with only the grounds from their incident."""
    incidents, trusted = history.incidents, _trusted(history, accounts)
    raters = np.append(without_passing_changes(dataset, history, trusted).raters, history.camps)
    user, item, value = raters["user"], raters["item"], raters["value"].copy()
    ratings = Ratings(user, item, value, None, dataset.n_users, dataset.n_items)
    # An account that a person cleared keeps its place, or clearing one would discount another.
    accused = account_grounds(ratings, accounts, attacks) & ~np.uint16(ground.ACCOUNT_HONEST) != 0
    ranks = accused, accounts.active_days[user], dataset.user_counts[user]

    rows = np.zeros(len(raters), JUDGED)
    rows["pair"], rows["incident"] = pairs_of(user, item, dataset.n_items), raters["incident"]
    rows["grounds"] = ground.IN_EXCESS * excess_ratings(
        incidents, raters, raters["strength"], *ranks
    )
    whole = incidents["strength"][raters["incident"], bins_of(value)]
    is_attack = incidents["decision"][raters["incident"]] == ATTACK
    if is_attack.any():
        in_attack = excess_ratings(incidents, raters, whole * is_attack, *ranks)
        rows["grounds"][in_attack] |= ground.INCIDENT_ATTACK
    in_camp = incidents["undecided"][raters["incident"]] != 0
    rows["chance"] = np.select(
        [is_attack, in_camp], [whole, EITHER_CAMP * whole], raters["strength"]
    )
    return rows[np.argsort(rows["pair"])]


def _trusted(history: IncidentHistory, accounts: Accounts) -> Mask:
    """The users whose ratings may show that an incident is a change of opinion."""
    trusted: Mask = (accounts.status == verdict.OK) & (accounts.ring < 0)
    # One sitting of ordinary ratings makes an account `ok`, even if it was made for the campaign.
    user, start = history.raters["user"], history.incidents["start"][history.raters["incident"]]
    trusted[user[start - accounts.first_time[user] < ESTABLISHED_AFTER]] = False
    return np.where(accounts.label == verdict.NO_LABEL, trusted, accounts.label == verdict.HONEST)


def _judge_shard(
    shard: Ratings,
    in_incidents: Records,
    large: Counts,
    accounts: Accounts,
    attacks: Attacks,
    planted: Planted,
    decided: DecidedRatings,
) -> Records:
    rows = _rows_of(in_incidents, shard)
    share = planted.of(shard)
    grounds = rows["grounds"] | account_grounds(shard, accounts, attacks) | decided.grounds(shard)
    grounds[planted_ratings(shard, share, accounts, attacks)] |= ground.PLANTED
    # Most users have no rating with anything against it.
    involved = np.flatnonzero(
        shard.sum_by_user((grounds != 0) | (rows["incident"] >= 0))[shard.user]
    )
    shard, rows, grounds, share = (
        shard.take(involved),
        rows[involved],
        grounds[involved],
        share[involved],
    )

    in_campaign = (grounds & ground.BY_RING != 0) | (rows["incident"] >= 0) | (share > 0)
    grounds = with_own_ratings_spared(grounds, shard, in_campaign, accounts)
    review, chance = review_numbers(shard, planted.lead), np.zeros(len(shard), np.float32)
    grounds[_outvoted(grounds, np.isin(rows["incident"], large), review)] &= ~np.uint16(
        ground.IN_EXCESS
    )
    np.maximum.at(chance, review, rows["chance"])
    rows["grounds"], rows["chance"] = shared_by_copies(grounds, review), chance[review]
    rows = rows[(rows["grounds"] != 0) | (rows["incident"] >= 0) | (rows["chance"] > 0)]
    return np.asarray(rows[np.argsort(rows["pair"])])


def _outvoted(grounds: Records, in_large: Mask, review: Counts) -> Mask:
    """The rows of reviews that only a small incident discounts, and on at most half their variants.

    An excess below ALWAYS_ENOUGH is an incident on some items and not on others.
    """
    in_excess = grounds & ground.IN_EXCESS != 0
    is_minority = 2 * np.bincount(review, in_excess) <= np.bincount(review)
    return np.asarray((is_minority & (np.bincount(review, in_excess & in_large) == 0))[review])


def _rows_of(marked: Records, ratings: Ratings) -> Records:
    """A JUDGED row for each rating: its own among `marked`, or one with nothing against it."""
    rows = np.zeros(len(ratings), JUDGED)
    rows["pair"], rows["incident"] = pairs_of(ratings.user, ratings.item, ratings.n_items), -1
    place = places_in(np.ascontiguousarray(marked["pair"]), rows["pair"])
    rows[place >= 0] = marked[place[place >= 0]]
    return rows
