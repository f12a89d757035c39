"""Names for the array types that the models exchange."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Counts = NDArray[np.int64]
Keys = NDArray[np.uint64]
Mask = NDArray[np.bool_]
Records = NDArray[Any]
"""An array of a structured dtype."""
Record = Any
"""One row of a structured array, as compiled code sees it."""
