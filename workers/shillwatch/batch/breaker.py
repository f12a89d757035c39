"""The circuit breaker: a generation that changes unusually many verdicts waits for a person."""

import numpy as np

from shillwatch.archive.archive import Archive
from shillwatch.archive.generations import ACCUSED, accused_keys
from shillwatch_models.core.arrays import Keys, Mask

MIN_CHANGES = 20
"""On a small platform, a handful of verdicts is a large share and still nothing unusual."""


def reason_to_hold(
    archive: Archive, users: Keys, accused: Mask, labelled: Mask, share: float
) -> str:
    """Why the generation must be held back, or "" if it may be sent.

    It is compared with the last released one, so the first is never held. Labelled users are not
    counted, since a person decided their status.
    """
    if ACCUSED not in archive.manifest.state:
        return ""
    before = np.isin(users, accused_keys(archive))
    flagged, cleared = (accused & ~before & ~labelled).sum(), (before & ~accused & ~labelled).sum()
    if max(flagged, cleared) < max(share * len(users), MIN_CHANGES):
        return ""
    return f"it would flag {flagged:,} and clear {cleared:,} of {len(users):,} users"
