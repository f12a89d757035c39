"""What a generation sends to each user."""

import numpy as np

from shillwatch.core.events import Scores
from shillwatch_models.live import checks
from shillwatch_models.live.verdict import BATCH_FIELDS

BATCH_SCORES = Scores.__struct_fields__[2:]

REPLACED_FIELDS = ["ratings", "machine_status", *(np.dtype(checks.USER_FIELDS).names or ())]
"""The stream keeps these too, and a generation replaces them."""

USER_SCORES = np.dtype(
    [
        ("key", "<u8"),
        ("ratings", "<u4"),
        ("scores", "<f4", (len(BATCH_SCORES),)),
        *BATCH_FIELDS,
        *checks.USER_FIELDS,
        ("machine_status", "u1"),
    ]
)
