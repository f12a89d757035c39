"""An optional field's values as an Arrow column, and as the array that the models take."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from shillwatch.core.fields import Kind
from shillwatch_models.core.dataset import keys_of

if TYPE_CHECKING:  # The stream imports this module, and has no other need of Arrow.
    import pyarrow as pa

ARROW_TYPES = {
    Kind.KEY: "large_string",
    Kind.FLAG: "bool",
    Kind.NUMBER: "float64",
    Kind.TIME: "float64",
    Kind.TEXT: "large_string",
}
"""In `RatingTable` and in the archive. A missing value is null."""
KEYS_AT_ONCE = 100_000
"""Hashing needs Python strings, and so many take about 10 MB."""


def model_column(kind: Kind, column: "pa.Array | pa.ChunkedArray") -> NDArray[Any]:
    """The column in the form that `Ratings.columns` describes."""
    if kind is not Kind.KEY:
        filled = column.fill_null("") if kind is Kind.TEXT else column.cast("float64")
        return np.asarray(filled.to_numpy(zero_copy_only=False))
    keys = np.zeros(len(column), np.uint64)
    for start in range(0, len(column), KEYS_AT_ONCE):
        part = column.slice(start, KEYS_AT_ONCE)
        present = np.flatnonzero(part.is_valid().to_numpy(zero_copy_only=False))
        keys[start + present] = keys_of(part.drop_null().to_pylist())
    return keys
