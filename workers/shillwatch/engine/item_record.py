"""An item's live record, and the compiled steps over it."""

import numpy as np

from shillwatch.engine.frames import IMPORTED
from shillwatch_models import crowd
from shillwatch_models.arrays import Counts, Floats, Record, Records
from shillwatch_models.compiled import compiled
from shillwatch_models.crowd import expectation, follow_mean

MATERIAL_MOVE = 0.025
"""Of the scale: a tenth of a star out of five, which is the least that a page shows."""
MIN_RATINGS = 5
"""Before this, every rating moves the mean, and none is news."""

ITEM = np.dtype(
    [
        ("version", "<i8"),
        ("as_of", "<f8"),
        ("received", "<u4"),
        ("received_sum", "<f8"),
        ("published_mean", "<f4"),
        ("generation", "<u4"),
        ("propagation", "<f4"),
        ("replaced", "<u4"),
        ("replaced_sum", "<f8"),
    ]
)
PLATFORM = np.dtype(crowd.PLATFORM_FIELDS)


@compiled
def apply_ratings(
    items: Records,
    platforms: Records,
    slots: Counts,
    rows: Records,
    values: Floats,
    version: int,
    passed_on: Records,
    news: Records,
    news_rows: Counts,
) -> int:
    """Fill `passed_on`, copy each record that is news to `news`, and return how many were."""
    platform = platforms[0]
    count = 0
    for index in range(len(rows)):
        row, item, rater = rows[index], items[slots[index]], passed_on[index]
        follow_mean(platform, values[index])
        rater["key"] = row["user"]
        rater["time"] = row["time"]
        rater["sent"] = row["sent"]
        rater["flags"] = row["flags"]
        rater["value"] = values[index]
        rater["expected"] = expectation(_ratings(item), _sum(item), platform["mean"])
        _touch(item, version + index, row["time"])
        item["received"] += 1
        item["received_sum"] += values[index]
        if not row["flags"] & IMPORTED and _is_news(item, False):
            news[count] = item
            news_rows[count] = index
            count += 1
    return count


@compiled
def apply_scores(
    items: Records,
    slots: Counts,
    rows: Records,
    generation: int,
    as_of: float,
    version: int,
    news: Records,
    news_rows: Counts,
) -> int:
    count = 0
    for index in range(len(rows)):
        row, item = rows[index], items[slots[index]]
        if generation <= item["generation"]:
            continue
        _touch(item, version + index, as_of)
        changed = (
            item["generation"] == 0
            or item["replaced"] != row["replaced"]
            or np.isnan(item["propagation"]) != np.isnan(row["propagation"])
        )
        item["generation"] = generation
        item["replaced"] = row["replaced"]
        item["replaced_sum"] = row["replaced_sum"]
        item["propagation"] = row["propagation"]
        if _is_news(item, changed):
            news[count] = item
            news_rows[count] = index
            count += 1
    return count


@compiled
def _touch(item: Record, version: int, time: float) -> None:
    if item["version"] == 0:
        item["as_of"] = item["published_mean"] = item["propagation"] = np.nan
    item["version"] = version
    item["as_of"] = np.fmax(item["as_of"], time)


@compiled
def _ratings(item: Record) -> float:
    return max(np.float64(item["received"]) - item["replaced"], 0.0)


@compiled
def _sum(item: Record) -> float:
    return float(min(max(item["received_sum"] - item["replaced_sum"], 0.0), _ratings(item)))


@compiled
def _is_news(item: Record, changed: bool) -> bool:
    mean = _sum(item) / max(_ratings(item), 1.0)
    moved = not abs(mean - item["published_mean"]) < MATERIAL_MOVE
    if changed or (moved and _ratings(item) >= MIN_RATINGS):
        item["published_mean"] = mean
        return True
    return False
