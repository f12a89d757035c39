"""An item's live record, and what an event shows of it."""

import numpy as np

from shillwatch.engine.item.totals import TOTALS, add_totals, range_of, raw_mean, trusted_mean
from shillwatch_models.core import item_means
from shillwatch_models.core.arrays import Record, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.incidents import state
from shillwatch_models.incidents.state import INCIDENT, WATCH

MATERIAL_MOVE = 0.025
"""Of the scale: a tenth of a star out of five, which is the least that a page shows."""
MIN_RATINGS = 5
"""Before this, every rating moves the mean, so a move sends no event."""
MATERIAL_GROWTH = 2.0
"""An open incident is published again each time it has grown by this factor."""

ITEM = np.dtype(
    [
        ("version", "<i8"),
        ("as_of", "<f8"),
        ("totals", TOTALS),
        ("published_mean", "<f4"),
        ("published_trusted_mean", "<f4"),
        ("generation", "<u4"),
        ("propagation", "<f4"),
        ("entries", "<u4"),  # In its ledger,
        ("buckets", "<u4"),  # which has so many buckets.
        # Snapshots are numbered. A generation replaces what the item held when its own was taken.
        ("covered", "<u4"),  # The snapshot of the item's latest generation.
        ("watch", WATCH),
        ("published_size", "<f4"),
        ("quiet_at", "<f8"),  # By the clock, when an open incident ends if nothing comes.
        ("first_start", "<f8"),  # Of the first incident that was found live, or 0.
        ("quiet_after", "<f8"),  # The end of the last incident that the clock closed.
        ("marked", "<u4"),  # The latest snapshot after which the item changed,
        ("at_mark", TOTALS),  # and its totals when that one was taken.
        ("incident_mark", "<u4"),  # The latest snapshot before the open incident last changed.
    ]
)
PLATFORM = np.dtype([*item_means.PLATFORM_FIELDS, ("first_ratings", state.PLATFORM)])

VIEW = np.dtype(
    [
        ("version", "<i8"),
        ("ratings", "<i8"),
        ("raw_mean", "<f8"),
        ("trusted_mean", "<f8"),
        ("trusted_low", "<f8"),
        ("trusted_high", "<f8"),
        ("propagation", "<f4"),
        ("generation", "<u4"),
        ("as_of", "<f8"),
        ("covered", "<u4"),
        ("incident", INCIDENT),
        ("incident_mark", "<u4"),
        # Of the step that made this view:
        ("slot", "<i8"),
        ("is_due", "?"),  # It calls for an event.
        ("has_ended", "?"),  # It ended the incident above.
        ("withdrawn", "<f8"),  # It took back this rating, or NaN,
        ("withdrawn_time", "<f8"),  # which had this time.
    ]
)
"""What an event shows of a record."""


@compiled
def touch(item: Record, version: int, time: float) -> None:
    """Stamp a record with its new version, and set it up if the item is new."""
    if item["version"] == 0:
        item["as_of"] = item["published_mean"] = item["propagation"] = np.nan
    item["version"] = version
    item["as_of"] = np.fmax(item["as_of"], time)


@compiled
def mark(item: Record, snapshot: int) -> None:
    """Call this before a change, with the latest snapshot, which will not include that change."""
    if snapshot > max(item["covered"], item["marked"]):
        item["marked"] = snapshot
        add_totals(item["at_mark"], item["at_mark"], -1)
        add_totals(item["at_mark"], item["totals"], 1)


@compiled
def views_of(items: Records, views: Records) -> None:
    for index in range(len(items)):
        _view(items[index], views[index])


@compiled
def report(item: Record, slot: int, force: np.bool_, view: Record) -> bool:
    """Fill `view`, and say whether it calls for an event."""
    _view(item, view)
    incident = view["incident"]
    moved = view["ratings"] >= MIN_RATINGS and not (
        abs(view["raw_mean"] - item["published_mean"]) < MATERIAL_MOVE
        and abs(view["trusted_mean"] - item["published_trusted_mean"]) < MATERIAL_MOVE
    )
    grew = incident["size"] > MATERIAL_GROWTH * item["published_size"]
    view["slot"], view["is_due"] = slot, force or moved or grew
    view["has_ended"], view["withdrawn"] = False, np.nan
    if view["is_due"]:
        item["published_mean"] = view["raw_mean"]
        item["published_trusted_mean"] = view["trusted_mean"]
        item["published_size"] = incident["size"]
    return bool(view["is_due"])


@compiled
def _view(item: Record, view: Record) -> None:
    totals = item["totals"]
    view["raw_mean"], view["trusted_mean"] = raw_mean(totals), trusted_mean(totals)
    view["trusted_low"], view["trusted_high"] = range_of(totals, view["trusted_mean"])
    view["version"], view["as_of"] = item["version"], item["as_of"]
    view["ratings"], view["covered"] = max(totals["ratings"], 0), item["covered"]
    view["propagation"], view["generation"] = item["propagation"], item["generation"]
    view["incident"], view["incident_mark"] = item["watch"]["incident"], item["incident_mark"]
