"""What a generation sends to each user."""

import numpy as np

from shillwatch.core.events import Scores
from shillwatch_models.live.verdict import BATCH_FIELDS, HINDSIGHT_FIELDS

BATCH_SCORES = Scores.__struct_fields__[2:]

USER_SCORES = np.dtype(
    [
        ("key", "<u8"),
        ("ratings", "<u4"),
        ("scores", "<f4", (len(BATCH_SCORES),)),
        *BATCH_FIELDS,
        *HINDSIGHT_FIELDS,
    ]
)
