"""The stream's checks, run again over each account's current ratings in time order.

The stream sees edits, repeats and ratings out of order, and knows only an item's mean so far. Here
every rating is compared with the undisputed others of its item, and with fixed figures for the
platform. So the result depends on the ratings alone, and replaces the stream's.
"""

from typing import NamedTuple

import numpy as np

from shillwatch_models.core import item_means
from shillwatch_models.core.arrays import Floats, Indices, Mask, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.ordering import order_by
from shillwatch_models.core.scale import VALUE_STEPS
from shillwatch_models.core.user_sample import random_keys
from shillwatch_models.live import checks, ewma
from shillwatch_models.live.checks import CheckSettings, check_rating
from shillwatch_models.live.frequency import allowance, platform_frequency
from shillwatch_models.live.verdict import RELEASE, SUSPECT, UNKNOWN, bar_of
from shillwatch_models.summaries.disputed import Disputed

CHECKED = np.dtype([*checks.USER_FIELDS, ("allowed", "<f4"), ("machine_status", "u1")])


class LiveChecks(NamedTuple):
    accounts: Records
    """CHECKED rows. Their status is what the chart alone would leave them with."""
    platform: dict[str, float]
    """`checks.PLATFORM_FIELDS`."""


def replay_checks(
    dataset: Dataset, ordinary: Dataset, disputed: Disputed, settings: CheckSettings
) -> LiveChecks:
    """`ordinary` is the dataset without the `disputed` ratings."""
    sums = item_means.item_sums(ordinary)
    mean, variance = item_means.distance_moments(ordinary, sums)
    figures = platform_frequency(dataset, settings.frequency_period) | {
        "distances": min(ordinary.n_ratings, ewma.PLATFORM_MEMORY),
        "distance_mean": mean,
        "distance_variance": variance,
    }
    fields = checks.PLATFORM_FIELDS
    platform = np.array([tuple(figures[name] for name, _ in fields)], fields)
    accounts = np.zeros(dataset.n_users, CHECKED)
    for users, own in dataset.each_user_shard(
        _replay_shard, ordinary.item_counts, sums, disputed, platform, settings
    ):
        accounts[users] = own
    return LiveChecks(accounts, figures)


def _replay_shard(
    shard: Ratings,
    counts: Floats,
    sums: Floats,
    disputed: Disputed,
    platform: Records,
    settings: CheckSettings,
) -> tuple[Indices, Records]:
    first = np.diff(shard.user, prepend=-1) != 0
    accounts = np.zeros(np.count_nonzero(first), CHECKED)
    time = np.full(len(shard), np.nan) if shard.time is None else shard.time
    aside = disputed.among(shard)
    expected = item_means.expected_by_others(shard, counts, sums, ~aside)
    owner = (np.cumsum(first) - 1).astype(np.int32)
    # A run depends on order, so equal times are shuffled by what the chart reads, and not by id.
    read = np.rint(expected * VALUE_STEPS) * (VALUE_STEPS + 1) + np.rint(shard.value * VALUE_STEPS)
    rows = order_by(owner, time, random_keys(read.astype(np.uint64), 0) >> np.uint64(40))
    ratings = shard.value[rows], expected[rows], time[rows], aside[rows]
    _replay(accounts, platform.repeat(2), owner, *ratings, settings)
    return shard.user[first], accounts


@compiled
def _replay(
    accounts: Records,
    platforms: Records,
    owner: Indices,
    value: Floats,
    expected: Floats,
    time: Floats,
    disputed: Mask,
    settings: CheckSettings,
) -> None:
    bar = bar_of(settings.false_alarm_budget)
    allowed = allowance(platforms[1], settings.frequency_multiple)
    for row in range(len(owner)):
        user = accounts[owner[row]]
        platforms[0] = platforms[1]  # Those figures hold this rating already.
        check_rating(
            user, platforms[0], value[row], expected[row], time[row], True, disputed[row], settings
        )
        user["allowed"] = allowed
        needed = RELEASE * bar if user["machine_status"] == SUSPECT else bar
        user["machine_status"] = SUSPECT if user["chart_evidence"] >= needed else UNKNOWN
