"""The signals that look at the ratings alone. A new one is a file in signals/ and a line here."""

from collections.abc import Callable

from shillwatch_models.core.evidence import Finding
from shillwatch_models.signals.all_praise import all_praise
from shillwatch_models.signals.incident_raters import incident_raters
from shillwatch_models.signals.item_choice import item_choice
from shillwatch_models.signals.own_past import own_past
from shillwatch_models.signals.planted_ratings import planted_ratings
from shillwatch_models.signals.rating_style import rating_style
from shillwatch_models.signals.ring_membership import ring_membership
from shillwatch_models.signals.twins import twins
from shillwatch_models.summaries.shared import Summaries

Detector = Callable[[Summaries], Finding | None]
"""Returns None where it has nothing to go on, as in data without times."""

DETECTORS: dict[str, Detector] = {
    "ring": ring_membership,
    "incident": incident_raters,
    "planted_ratings": planted_ratings,
    "twins": twins,
    "rating_style": rating_style,
    "all_praise": all_praise,
    "item_choice": item_choice,
    "own_past": own_past,
}
HABIT = ("rating_style",)
"""Looks at what the live chart does."""
IMPACT = ("incident", "planted_ratings")
"""Look at the same ratings as each other and as live incidents, so only the loudest counts."""
