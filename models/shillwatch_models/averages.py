"""Averages that several methods start from."""

import numpy as np

from shillwatch_models.arrays import Floats
from shillwatch_models.crowd import item_sums
from shillwatch_models.dataset import Dataset


def ratio(above: Floats, below: Floats, otherwise: float = np.nan) -> Floats:
    """`above / below`, and `otherwise` where `below` is not positive."""
    result = np.full(np.shape(above), otherwise)
    np.divide(above, below, out=result, where=below > 0)
    return result


def item_means(dataset: Dataset) -> Floats:
    """Each item's mean rating; NaN for an item with none."""
    return ratio(item_sums(dataset), dataset.item_counts)
