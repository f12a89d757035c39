"""Which ratings an incident's figures count, so that a reader can count them too."""

from collections.abc import Iterable
from itertools import groupby

from shillwatch_models.core.scale import Scale
from shillwatch_models.incidents.state import bin_of

LONGEST_RUN = 3
"""More neighbouring values are written as a range."""


def incident_values(band: int, given: Iterable[str], scale: Scale) -> str:
    """The values that an incident counts, such as "1 or 2".

    `band` has a bit for each bin of the scale that is in the incident. `given` are the values in
    the item's histogram.
    """

    def is_in_band(level: str) -> bool:
        return bool(band >> bin_of((float(level) - scale.low) / scale.span) & 1)

    def side(level: str) -> tuple[bool, bool]:
        return is_in_band(level), float(level) > scale.low + scale.span / 2

    parts: list[str] = []
    for (is_in, _), levels in groupby(sorted(given, key=float), side):
        if is_in:
            run = list(levels)
            parts += run if len(run) <= LONGEST_RUN else [f"{run[0]} to {run[-1]}"]
    return " or ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
