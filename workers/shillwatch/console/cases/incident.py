"""What happened in an incident, counted in its item's current ratings."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from shillwatch.console.cases.live import LiveRecords
from shillwatch.core.events import Incident, seconds_of
from shillwatch_models.core.arrays import Records
from shillwatch_models.live.rating_verdict import KEEP
from shillwatch_models.live.verdict import NO_LABEL, SUSPECT


@dataclass(frozen=True)
class IncidentFigures:
    """Values and means run from 0 to 1."""

    ratings: int
    values: list[tuple[float, int]]
    """Each with its count, the lowest first."""
    not_counted: int
    others_meanwhile: int
    """The item's ratings from the same period that are no part of it."""
    earlier: int
    earlier_alike: int
    """Of the item's ratings before it, those with one of its values."""
    earlier_mean: float | None
    newcomers: int
    """Its raters that have rated nothing else."""
    flagged: int
    """Its raters that the machine flags, and that have no label."""


async def incident_figures(
    live: LiveRecords, incident: Incident, all_rows: Records, rows: Records
) -> IncidentFigures:
    """`all_rows` are the item's ratings, and `rows` the incident's."""
    start, end = seconds_of(incident.start), seconds_of(incident.end)
    others = all_rows[~np.isin(all_rows["user"], rows["user"])]
    earlier, newcomers, flagged = others["value"][others["time"] < start], 0, 0
    async for users in live.tables("user", rows["user"].tolist()):
        records = users.records
        newcomers += int(np.sum(records["ratings"] == 1))
        flagged += int(np.sum((records["status"] >= SUSPECT) & (records["label"] == NO_LABEL)))
    return IncidentFigures(
        ratings=len(rows),
        values=sorted(Counter(rows["value"].tolist()).items()),
        not_counted=int(np.sum(rows["verdict"] != KEEP)),
        others_meanwhile=int(np.sum((others["time"] >= start) & (others["time"] < end + 1))),
        earlier=len(earlier),
        earlier_alike=int(np.isin(earlier, rows["value"]).sum()),
        earlier_mean=float(earlier.mean()) if len(earlier) else None,
        newcomers=newcomers,
        flagged=flagged,
    )
