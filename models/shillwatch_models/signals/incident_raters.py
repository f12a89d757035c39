"""Ratings made inside an item's incident, with hindsight, and also those imported as history."""

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats, Mask
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.durations import DAY
from shillwatch_models.core.evidence import Finding, Reason, Wording, incident_reason
from shillwatch_models.core.ordering import order_by
from shillwatch_models.incidents.replay import honest_share
from shillwatch_models.live.account import ESTABLISHED_AFTER, REGULAR_DAYS
from shillwatch_models.summaries.decay import one_rating, remaining
from shillwatch_models.summaries.shared import Summaries


def incident_raters(summaries: Summaries) -> Finding | None:
    dataset, raters, incidents = (
        summaries.dataset,
        summaries.incidents.raters,
        summaries.incidents.incidents,
    )
    if len(raters) == 0:
        return None
    in_ring = summaries.in_ring[raters["user"]]
    # A ring's ratings are the first to fill an excess, which leaves less of it to bystanders.
    honest = np.where(in_ring, 1 - raters["strength"], honest_share(raters, in_ring))
    pairs = raters["user"].astype(np.int64) * dataset.n_items + raters["item"]
    order = np.argsort(pairs)
    pairs, surprise = pairs[order], -np.log(np.maximum(honest[order], 1e-6))
    starts = incidents["start"][raters["incident"][order]]
    evidence = dataset.sum_users(_evidence, pairs, surprise, starts)

    # Only these outlive the call: in a wide attack, most ratings are in an incident.
    worst_first = order[order_by(raters["user"][order], -surprise)]
    bounds = np.cumsum(np.bincount(raters["user"] + 1, minlength=dataset.n_users + 1))
    item, incident, value = raters["item"], raters["incident"], raters["value"]

    def explain(user: int, wording: Wording) -> Reason:
        rows = worst_first[bounds[user] : bounds[user + 1]]
        worst = incidents[incident[rows[0]]]
        return incident_reason(
            wording.items(item[rows].tolist()),
            1 if value[rows[0]] > 0.5 else -1,
            float(worst["start"]),
            float(worst["end"]),
            round(float(worst["size"])),
        )

    return Finding(evidence * summaries.pardons.blame, explain)


def bystanders(summaries: Summaries) -> Mask:
    """Accounts outside any ring, all of whose incidents were mostly a ring's doing."""
    raters, n_users = summaries.incidents.raters, summaries.dataset.n_users
    sizes = summaries.incidents.incidents["size"]
    by_rings = np.bincount(raters["incident"], summaries.in_ring[raters["user"]], len(sizes))
    unexplained = (by_rings < sizes / 2)[raters["incident"]]
    bystander = np.bincount(raters["user"], minlength=n_users) > 0
    bystander[raters["user"][unexplained]] = False
    return bystander & ~summaries.in_ring


def _evidence(shard: Ratings, pairs: Counts, surprise: Floats, starts: Floats) -> Floats:
    involved = np.zeros(shard.n_users, bool)
    involved[pairs // shard.n_items] = True
    shard = shard.take(involved[shard.user])
    assert shard.time is not None
    own = shard.user.astype(np.int64) * shard.n_items + shard.item
    place = np.searchsorted(pairs, own).clip(max=len(pairs) - 1)
    evidence = np.where(pairs[place] == own, surprise[place], 0.0)
    first = np.searchsorted(shard.user, shard.user)
    days = np.cumsum(np.diff(shard.time // DAY, prepend=0) != 0)
    softened = one_rating(evidence) / (1 + (days - days[first] + 1) / REGULAR_DAYS)
    evidence = np.where(starts[place] - shard.time[first] >= ESTABLISHED_AFTER, softened, evidence)
    return shard.sum_by_user(evidence * remaining(shard))
