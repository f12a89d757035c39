"""A generation replaces all that its snapshot covers. Only what came later is added to it."""

import numpy as np

from shillwatch.engine.user.record import AT_MARK, EWMA, FIRST_BATCH_SCORE, FREQUENCY
from shillwatch.engine.user_scores import REPLACED_FIELDS
from shillwatch_models.core.arrays import Records
from shillwatch_models.live.account import chart_evidence
from shillwatch_models.live.verdict import BATCH_FIELDS


def rebase(users: Records, rows: Records, snapshot: int) -> None:
    """Put a generation's rows into these users' records, which are then to be judged again."""
    users["scores"][:, FIRST_BATCH_SCORE:] = rows["scores"]
    for name, _ in BATCH_FIELDS:
        users[name] = rows[name]
    # Otherwise what came later is unknown, as with a generation of format 1.
    known = (users["marked"] <= snapshot) & (snapshot > 0)
    changed = known & (users["marked"] == snapshot)
    for name in REPLACED_FIELDS:
        users[name] = np.where(_along(known & ~changed, rows[name]), rows[name], users[name])
    if changed.any():
        users[changed] = _with_later_changes(users[changed], rows[changed])
    users["covered"][known], users["marked"][known], users["at_mark"][known] = snapshot, 0, 0

    charted = np.where(users["charted"] > 0, users["charted"], np.nan)
    users["scores"][:, EWMA] = users["alarms"] / charted
    users["scores"][users["peak_count"] == 0, FREQUENCY] = np.nan


def _with_later_changes(users: Records, rows: Records) -> Records:
    """The live chart and periods stay, since they hold the latest ratings."""
    has_rated = users["charted"] > users["at_mark"]["charted"]
    for name in AT_MARK.names or ():
        later = users[name].astype(np.float64) - users["at_mark"][name]
        if name == "incident_evidence":
            # Without a later rating, later evidence is about one that the generation has seen.
            later = np.where(has_rated, later, np.maximum(later - rows[name], 0.0))
        users[name] = np.maximum(rows[name] + later, 0.0)
    users["chart_evidence"] = list(map(chart_evidence, users["chart_sum"].tolist()))
    users["machine_status"] = rows["machine_status"]
    return users


def _along(chosen: Records, column: Records) -> Records:
    return chosen.reshape(-1, *[1] * (column.ndim - 1))
