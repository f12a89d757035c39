"""A producer's retry, known by its event id, counts once."""

import numpy as np

from shillwatch_models.core.arrays import Counts, Keys, Mask, Records
from shillwatch_models.core.compiled import compiled

TABLE = "events"
BUCKETS, DEPTH = 16_384, 32
"""Each partition remembers BUCKETS x DEPTH event ids at most, in about 6 MB. An id is all but sure
(a miss is rarer than 1 in 10^11) to be there until 100,000 more have reached its partition."""

BUCKET = np.dtype([("events", "<u8", (DEPTH,))])


def buckets_of(events: Keys) -> Keys:
    buckets: Keys = events[events != 0] % np.uint64(BUCKETS)
    return buckets


@compiled
def find_retries(buckets: Records, slots: Counts, events: Keys) -> Mask:
    """Which events were seen before. `slots` has one entry for each event that is not 0."""
    retried = np.zeros(len(events), np.bool_)
    found = 0
    for row in range(len(events)):
        if events[row] == 0:
            continue
        seen = buckets[slots[found]]["events"]
        found += 1
        for place in range(DEPTH):
            retried[row] |= seen[place] == events[row]
        if not retried[row]:
            for place in range(DEPTH - 1, 0, -1):
                seen[place] = seen[place - 1]
            seen[0] = events[row]
    return retried
