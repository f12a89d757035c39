"""The circuit breaker: a generation that changes unusually many verdicts waits for a person."""

import numpy as np

from shillwatch.archive.archive import Archive
from shillwatch.archive.generations import ACCUSED, accused_keys
from shillwatch_models.core.arrays import Keys, Mask

MIN_CHANGES = 20
"""On a small platform, a handful of verdicts is a large share and still nothing unusual."""


def objection(archive: Archive, users: Keys, accused: Mask, labelled: Mask, share: float) -> str:
    """Why this result must wait, or "". What people decided by labels is never unusual."""
    if ACCUSED not in archive.manifest.state:
        return ""
    before = np.isin(users, accused_keys(archive))
    flagged, cleared = (accused & ~before & ~labelled).sum(), (before & ~accused & ~labelled).sum()
    if max(flagged, cleared) < max(share * len(users), MIN_CHANGES):
        return ""
    return f"it would flag {flagged:,} and clear {cleared:,} of {len(users):,} users"
