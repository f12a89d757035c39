"""Attacked items as cases: their ratings over time, and the rings that target them."""

from collections import defaultdict

import numpy as np

from shillwatch.archive.casebook import Bars, ItemCase
from shillwatch.scoring.cases.impact import item_impact
from shillwatch.scoring.cases.timeline import timeline
from shillwatch.scoring.generation import Generation
from shillwatch_models.assessment.rating_verdicts import RatingVerdicts
from shillwatch_models.core.arrays import Counts, Floats, Mask
from shillwatch_models.core.dataset import Dataset, Ratings
from shillwatch_models.incidents.decisions import attacks_among
from shillwatch_models.summaries.warning_signs import times_of

NAMED_RINGS = 5
"""As many as a reviewer reads. It also bounds a stored case."""
FEWEST_FLAGGED, LEAST_SHIFT = 5, 0.2
"""An item with no incident or ring is attacked if it has so many flagged raters, and its raw and
trusted means differ by this share of the scale."""


def items_to_review(
    dataset: Dataset, generation: Generation, sums: Floats, attacked: Mask
) -> Counts:
    """The attacked by impact, and then those whose incidents proved to be no attack."""
    items = np.union1d(np.flatnonzero(attacked), generation.history.incidents["item"])
    impact = item_impact(_shifts(dataset, generation, sums)[items], dataset.item_counts[items])
    return items[np.lexsort((dataset.item_keys[items], -impact, ~attacked[items]))]


def under_attack(dataset: Dataset, generation: Generation, sums: Floats) -> Mask:
    """Per item: flagged raters moved it far, a ring targets it, or it has an incident that has
    neither settled nor been called legitimate."""
    flagged, incidents = generation.suspect | generation.malicious, generation.history.incidents
    attacked: Mask = dataset.sum_users(_count_flagged, flagged) >= FEWEST_FLAGGED
    attacked &= _shifts(dataset, generation, sums) >= LEAST_SHIFT
    attacked[attacks_among(incidents)["item"]] = True
    for ring in generation.rings:
        attacked[ring.targets] = True
    return attacked


def item_cases(
    dataset: Dataset, generation: Generation, items: Counts, attacked: Mask
) -> list[ItemCase]:
    if not len(items):
        return []
    attacks: dict[int, list[float]] = {item: [] for item in items.tolist()}
    incidents = generation.history.incidents
    chosen = incidents[np.isin(incidents["item"], items)]
    for item, start, end in chosen[["item", "start", "end"]].tolist():
        attacks[item] += start, end
    rings: defaultdict[int, list[str]] = defaultdict(list)
    for ring in generation.rings:
        for item in attacks.keys() & ring.targets.tolist():
            rings[item].append(ring.id)
            attacks[item] += ring.window or ()
    shards = dataset.map_items(_timelines, attacks, generation.verdicts)
    bars = {item: its_bars for shard in shards for item, its_bars in shard.items()}
    return [
        ItemCase(
            key=int(dataset.item_keys[item]),
            bars=bars[item],
            rings=rings[item][:NAMED_RINGS],
            n_rings=len(rings[item]),
            attacked=bool(attacked[item]),
        )
        for item in attacks
    ]


def _shifts(dataset: Dataset, generation: Generation, sums: Floats) -> Floats:
    """Per item, the gap between its raw and its trusted mean."""
    return np.asarray(np.abs(sums / np.maximum(dataset.item_counts, 1) - generation.trusted_means))


def _count_flagged(shard: Ratings, flagged: Mask) -> Floats:
    return shard.sum_by_item(flagged[shard.user])


def _timelines(
    shard: Ratings, attacks: dict[int, list[float]], verdicts: RatingVerdicts
) -> dict[int, Bars | None]:
    chosen = np.zeros(shard.n_items, bool)
    chosen[list(attacks)] = True
    shard = shard.take(chosen[shard.item])
    kept, time, found = verdicts.kept(shard), times_of(shard), {}
    for item, first, count in zip(*np.unique(shard.item, True, False, True), strict=True):
        own = slice(first, first + count)
        found[int(item)] = timeline(time[own], shard.value[own], kept[own], attacks[item])
    return found
