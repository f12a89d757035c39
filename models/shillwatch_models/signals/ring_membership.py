"""Belonging to a ring (see `rings.py`)."""

from functools import cache

import numpy as np

from shillwatch_models.core.evidence import (
    MOST_ITEMS,
    Finding,
    Reason,
    Wording,
    day,
    instant,
    listed,
)
from shillwatch_models.summaries.shared import Summaries


def ring_membership(summaries: Summaries) -> Finding:
    rings, n_users = summaries.rings, summaries.dataset.n_users
    evidence, hits = np.zeros(n_users), np.zeros(n_users, np.int64)
    ring_of = np.zeros(n_users, np.int64)
    for number, ring in enumerate(rings):
        evidence[ring.members], hits[ring.members] = ring.evidence, ring.hits
        ring_of[ring.members] = number

    @cache
    def common(number: int, wording: Wording) -> Reason:
        """What all of a ring's members are told."""
        ring = rings[number]
        items, others = wording.items(ring.targets), len(ring.members) - 1
        ratings = [wording.rating(value) for value in ring.values]
        named = listed(
            [f"{item} ({rating:g})" for item, rating in zip(items, ratings, strict=True)]
        )
        start, end = map(instant, ring.window) if ring.window else (None, None)
        when = f" from {day(ring.window[0])} to {day(ring.window[1])}" if ring.window else ""
        text = (
            f"With {others} other accounts it forms {ring.id}, which rated these alike{when}: "
            f"{named}."
        )
        figures = {
            "ring_id": ring.id,
            "accounts": others + 1,
            "shared": None,
            "items": items[:MOST_ITEMS],
            "ratings": ratings[:MOST_ITEMS],
            "start": start,
            "end": end,
        }
        return Reason("ring", text, figures)

    def explain(user: int, wording: Wording) -> Reason:
        number, shared = int(ring_of[user]), int(hits[user])
        code, text, figures = common(number, wording)
        text += f" It joined in on {shared} of the {len(rings[number].targets)}."
        return Reason(code, text, figures | {"shared": shared})

    return Finding(evidence, explain)
