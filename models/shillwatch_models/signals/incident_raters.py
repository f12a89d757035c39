"""Ratings made inside an item's incident, with hindsight, and also those imported as history."""

import numpy as np

from shillwatch_models.core.arrays import Counts, Floats
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.core.evidence import (
    INCIDENT,
    Evidence,
    Explanation,
    Wording,
    incident_reason,
)
from shillwatch_models.core.ordering import order_by
from shillwatch_models.incidents.onset import MIN_RATERS
from shillwatch_models.incidents.replay import honest_share
from shillwatch_models.live.account import (
    LEAST_HONEST_CHANCE,
    incident_evidence,
)
from shillwatch_models.signals.declaration import Gap, Overlap, Signal
from shillwatch_models.summaries.history import replay_accounts
from shillwatch_models.summaries.shared import Summaries


def _gap(dataset: Dataset) -> Gap | None:
    if dataset.item_counts.max(initial=0) < MIN_RATERS:
        return Gap("Incidents", f"No item has {MIN_RATERS} ratings.")
    return None


@Signal(
    INCIDENT,
    "Incidents",
    Overlap.IMPACT,
    needs_times=True,
    gap=_gap,
    live_field="incident_evidence",
)
def incident_raters(summaries: Summaries) -> Evidence | None:
    dataset, raters, incidents = (
        summaries.dataset,
        summaries.incidents.raters,
        summaries.incidents.incidents,
    )
    if len(raters) == 0:
        return None
    in_ring = summaries.in_ring[raters["user"]]
    # A ring's ratings are the first to fill an excess, which leaves less of it to other raters.
    honest = np.where(in_ring, 1 - raters["strength"], honest_share(raters, in_ring))
    pairs = raters["user"].astype(np.int64) * dataset.n_items + raters["item"]
    order = np.argsort(pairs)
    pairs, honest = pairs[order], np.maximum(honest[order], LEAST_HONEST_CHANCE)
    starts = incidents["start"][raters["incident"][order]]
    evidence = dataset.sum_users(_evidence, pairs, honest, starts)

    # Only these outlive the call: in a wide attack, most ratings are in an incident.
    worst_first = order[order_by(raters["user"][order], honest)]
    bounds = np.cumsum(np.bincount(raters["user"] + 1, minlength=dataset.n_users + 1))
    item, incident, value = raters["item"], raters["incident"], raters["value"]

    def explain(user: int, wording: Wording) -> Explanation:
        rows = worst_first[bounds[user] : bounds[user + 1]]
        worst = incidents[incident[rows[0]]]
        _, text, figures = incident_reason(
            wording.items(item[rows].tolist()),
            1 if value[rows[0]] > 0.5 else -1,
            float(worst["start"]),
            float(worst["end"]),
            round(float(raters["size"][rows[0]])),
        )
        return text, figures

    return Evidence(evidence * summaries.opinion_changes.kept, explain)


def _evidence(shard: Ratings, pairs: Counts, honest: Floats, starts: Floats) -> Floats:
    involved = np.zeros(shard.n_users, bool)
    involved[pairs // shard.n_items] = True
    shard = shard.take(involved[shard.user])
    own = shard.user.astype(np.int64) * shard.n_items + shard.item
    place = np.searchsorted(pairs, own).clip(max=len(pairs) - 1)
    history = replay_accounts(shard)
    evidence = _per_rating(
        np.where(pairs[place] == own, honest[place], 1.0),
        starts[place] - history.accounts["first_time"][shard.user],
        history.active_days,
    )
    return shard.sum_by_user(evidence * history.remaining)


@compiled
def _per_rating(honest: Floats, age: Floats, active_days: Floats) -> Floats:
    evidence = np.zeros(len(honest))
    for row in range(len(honest)):
        evidence[row] = incident_evidence(honest[row], age[row], active_days[row])
    return evidence
