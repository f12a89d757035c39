"""DBSCAN on a bounded set of points, from Ester and others (KDD 1996).

It gives scikit-learn's labels. That library takes longer to import than a batch of 100,000 ratings
spends on clustering, and here one table of distances serves several radii.
"""

import numpy as np

from shillwatch_models.core.arrays import Floats, Indices, Mask

NOISE = -1


def squared_distances(points: Floats, others: Floats) -> Floats:
    table: Floats = points @ (-2 * others.T)
    table += np.square(points).sum(axis=1)[:, None]
    table += np.square(others).sum(axis=1)
    return table


def within(squared: Floats, radius: float) -> Mask:
    # Shares often lie exactly one radius apart, and rounding must not decide those.
    return squared <= radius**2 + 1e-12


def dbscan(near: Mask, min_points: int) -> tuple[Indices, Mask]:
    """Each point's cluster or NOISE, and whether it is a core, given which pairs are near."""
    core = np.count_nonzero(near, axis=1) >= min_points
    labels = np.full(len(near), NOISE, np.int32)
    clusters = 0
    for start in np.flatnonzero(core):
        if labels[start] != NOISE:
            continue
        frontier = np.array([start])
        while len(frontier):
            reached = near[frontier].any(axis=0) & (labels == NOISE)
            labels[reached] = clusters
            frontier = np.flatnonzero(reached & core)
        clusters += 1
    return labels, core
