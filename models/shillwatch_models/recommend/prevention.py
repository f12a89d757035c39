"""Prevention: a suspect's false ratings are adjusted, and a malicious user's are discarded.

From Basugade and Bag, "Recommendation System with Detection and Prevention of Malicious Feedback
Rating". A false rating becomes the NPC-weighted mean of similar users' ratings of that item:

    adjusted(a, i) = Σ sim(a, u) r(u, i) / Σ sim(a, u)                                    (10)

The similar users come from a bounded sample of trusted users. Where none rated the item, the
rating becomes what all trusted users together expect of it.

As published, a rating is false when it is outside its user's own limits. By default it is judged by
the `ewma` chart against trusted users' means, and similarity rests on the suspect's other ratings.
Five stars for a four-star item alarm no chart, so a rating is also false where it joins the
suspects in pulling an item away from its trusted raters.
"""

from dataclasses import dataclass, replace

import numpy as np

from shillwatch_models.core.arrays import Floats, Indices, Mask, Records
from shillwatch_models.core.averages import ratio, weighted_item_totals
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.item_means import ITEM_PRIOR_RATINGS, distance_moments, item_sums
from shillwatch_models.core.user_sample import UserSample, sample_users
from shillwatch_models.live import ewma
from shillwatch_models.live.ewma import chart
from shillwatch_models.papers.own_baseline_chart import outside_own_limits
from shillwatch_models.recommend.neighbours import NEIGHBOURS, Voters, poll

SAMPLE_RATINGS = 200_000
"""Bounds the search for one suspect's neighbours."""
SUSPECT_RATINGS = 200_000
"""Cleaned at a time, which bounds memory where nearly everyone is suspect."""
SUSPECT_WIDTH = 2.0
"""Tighter than the limits that raise suspicion, since these users are suspect already."""
PULL_WIDTH = 3.0
"""Standard errors between an item's suspects and its trusted raters that make a pull."""


@dataclass(frozen=True)
class Plan:
    """All that a shard needs to be cleaned."""

    suspect: Mask
    malicious: Mask
    weight: Floats
    trusted: UserSample
    expected: Floats
    """Per item, by its trusted raters."""
    pull: Floats
    """Per item: 1 or -1 where the suspects together pull it up or down, otherwise 0."""
    platform: Records
    """The chart's platform figures, in one row."""
    as_published: bool


@dataclass(frozen=True)
class Cleaned:
    ratings: Ratings
    weight: Floats
    adjusted: Mask


def plan_prevention(
    dataset: Dataset,
    suspect: Mask,
    malicious: Mask,
    weight: Floats,
    *,
    as_published: bool = False,
    seed: int = 0,
) -> Plan:
    """Prepare for `clean_shard`. The masks and `weight` are per user."""
    trusted = ~suspect & ~malicious & (weight > 0)
    counts, sums = dataset.sum_users(weighted_item_totals, np.where(trusted, weight, 0.0))
    mean = sums.sum() / counts.sum() if counts.any() else 0.5
    expected = (sums + ITEM_PRIOR_RATINGS * mean) / (counts + ITEM_PRIOR_RATINGS)
    distance, variance = distance_moments(dataset, item_sums(dataset))
    platform = np.zeros(1, ewma.PLATFORM_FIELDS)
    platform["distances"] = ewma.PLATFORM_MEMORY
    platform["distance_mean"], platform["distance_variance"] = distance, variance

    suspects, their_sums = dataset.sum_users(
        weighted_item_totals, np.where(suspect & ~malicious, 1.0, 0.0)
    )
    excess = their_sums - suspects * expected
    noise = (distance**2 + variance) * suspects * (1 + suspects / (counts + ITEM_PRIOR_RATINGS))
    return Plan(
        suspect=suspect,
        malicious=malicious,
        weight=weight,
        trusted=sample_users(dataset, max_ratings=SAMPLE_RATINGS, among=trusted, seed=seed),
        expected=expected,
        pull=np.sign(excess) * (excess**2 > PULL_WIDTH**2 * noise),
        platform=platform,
        as_published=as_published,
    )


def clean_shard(shard: Ratings, plan: Plan) -> Cleaned:
    """The cleaned ratings of one shard of `Dataset.map_users`, in its order."""
    kept = shard.take(~plan.malicious[shard.user])
    value = kept.value.copy()
    rows = np.flatnonzero(plan.suspect[kept.user])
    # Whole users at a time, so that memory stays bounded if nearly everyone is suspect.
    ends = np.searchsorted(kept.user[rows], kept.user[rows[SUSPECT_RATINGS::SUSPECT_RATINGS]])
    for block in filter(len, np.split(rows, ends)):
        suspects = kept.take(block)
        false = (
            outside_own_limits(suspects) if plan.as_published else _against_trusted(suspects, plan)
        )
        if false.any():
            value[block[false]] = _from_similar_users(suspects, false, plan)
    return Cleaned(replace(kept, value=value), plan.weight[kept.user], value != kept.value)


def _against_trusted(suspects: Ratings, plan: Plan) -> Mask:
    """One chart finds runs of far ratings, and the paper's λ of 1 finds a single very far one."""
    gap = suspects.value - plan.expected[suspects.item]
    distance = np.abs(gap)
    user = np.unique(suspects.user, return_inverse=True)[1].astype(np.int32)
    alarm = np.zeros(len(suspects), bool)
    for smoothing in (ewma.WEIGHT, 1.0):
        charts = np.zeros(user.max() + 1, ewma.USER_FIELDS)
        _run_charts(user, distance, charts, np.repeat(plan.platform, 2), smoothing, alarm)
    # A chart stays high for a while after a run, over ratings that are themselves ordinary.
    alarm &= distance > plan.platform["distance_mean"][0] + ewma.MIN_SPREAD
    alarm |= gap * plan.pull[suspects.item] > ewma.MIN_SPREAD
    return alarm


@compiled
def _run_charts(
    user: Indices,
    distance: Floats,
    charts: Records,
    platform: Records,
    smoothing: float,
    alarm: Mask,
) -> None:
    for row in range(len(user)):
        # `chart` moves the platform's figures, which would make the result depend on the shard.
        platform[1] = platform[0]
        if chart(charts[user[row]], platform[1], distance[row], smoothing, SUSPECT_WIDTH):
            alarm[row] = True


def _from_similar_users(suspects: Ratings, false: Mask, plan: Plan) -> Floats:
    trusted = plan.trusted.ratings
    askers, place = np.unique(suspects.user, return_inverse=True)
    asker = (trusted.n_users + place).astype(np.int32)
    together = Ratings(
        user=np.concatenate([trusted.user, asker]),
        item=np.concatenate([trusted.item, suspects.item]),
        value=np.concatenate([trusted.value, suspects.value]),
        time=None,
        n_users=trusted.n_users + len(askers),
        n_items=trusted.n_items,
    )
    weight = np.concatenate([plan.weight[plan.trusted.users][trusted.user], np.zeros(len(asker))])
    compared = np.where(false & (not plan.as_published), 0.0, 1.0)
    own_weight = np.concatenate([np.ones(len(trusted)), compared])
    opinions, votes = poll(
        Voters(together, together.value, weight, own_weight=own_weight, vote=weight),
        asker[false],
        suspects.item[false],
        measure="npc",
        neighbours=NEIGHBOURS,
        shrink=not plan.as_published,
    )
    similar = ratio(opinions, votes)
    return np.where(votes > 0, similar, plan.expected[suspects.item[false]]).round(9)
