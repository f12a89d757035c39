"""An item's live record, and the compiled steps over it."""

import numpy as np

from shillwatch.engine.frames import EVIDENCE, IMPORTED, REPEATED
from shillwatch_models.assessment.trusted_mean import PRIOR_WEIGHT
from shillwatch_models.core import item_means
from shillwatch_models.core.arrays import Counts, Floats, Mask, Record, Records
from shillwatch_models.core.compiled import compiled
from shillwatch_models.core.item_means import expectation, follow_mean
from shillwatch_models.incidents import state
from shillwatch_models.incidents.course import patience
from shillwatch_models.incidents.detector import expire, observe
from shillwatch_models.incidents.state import INCIDENT, OPEN, WATCH

MATERIAL_MOVE = 0.025
"""Of the scale: a tenth of a star out of five, which is the least that a page shows."""
MIN_RATINGS = 5
"""Before this, every rating moves the mean, so a move sends no event."""
MATERIAL_GROWTH = 2.0
"""An open incident is published again each time it has grown by this factor."""
MIN_EXCESS = 1e-6
"""Less than this is left over from rounding."""

ITEM = np.dtype(
    [
        ("version", "<i8"),
        ("as_of", "<f8"),
        ("received", "<u4"),
        ("received_sum", "<f8"),
        ("replaced", "<u4"),
        ("replaced_sum", "<f8"),
        ("published_mean", "<f4"),
        ("published_trusted_mean", "<f4"),
        ("published_size", "<f4"),
        ("generation", "<u4"),
        ("propagation", "<f4"),
        # The trusted mean's three parts: the generation's, later ratings, and their excess.
        ("weight", "<f8"),
        ("weighted_sum", "<f8"),
        ("later", "<u4"),
        ("later_sum", "<f8"),
        ("excess", "<f8"),
        ("excess_sum", "<f8"),
        ("watch", WATCH),
        ("quiet_at", "<f8"),  # By the clock, when an open incident ends if nothing comes.
    ]
)
PLATFORM = np.dtype([*item_means.PLATFORM_FIELDS, ("first_ratings", state.PLATFORM)])

VIEW = np.dtype(
    [
        ("version", "<i8"),
        ("ratings", "<i8"),
        ("raw_mean", "<f8"),
        ("trusted_mean", "<f8"),
        ("propagation", "<f4"),
        ("generation", "<u4"),
        ("as_of", "<f8"),
        ("incident", INCIDENT),
        ("changed", "?"),  # This step opened or ended the incident.
        ("row", "<i8"),  # The input row that caused the event.
    ]
)
"""What an event shows of a record."""


@compiled
def apply_ratings(
    items: Records,
    platforms: Records,
    outcomes: Records,
    slots: Counts,
    rows: Records,
    values: Floats,
    version: int,
    passed_on: Records,
    sources: Counts,
    views: Records,
) -> tuple[int, int]:
    """Apply ratings in order, and return how many entries of `passed_on` and `views` were filled.

    `passed_on` gets the rows for the user agent, and `sources` the input row of each. `views` gets
    the item as it was after each rating that calls for an event.
    """
    platform, outcome = platforms[0], outcomes[0]
    passed = count = 0
    for index in range(len(rows)):
        row, item, value = rows[index], items[slots[index]], values[index]
        watch, live = item["watch"], np.bool_(not row["flags"] & IMPORTED)
        observe(watch, platform["first_ratings"], row["user"], value, row["time"], live, outcome)
        repeated = not np.isnan(outcome["earlier"])
        if not repeated:
            follow_mean(platform, value)
        rater = passed_on[passed]
        rater["key"], rater["time"], rater["sent"] = row["user"], row["time"], row["sent"]
        rater["flags"], rater["value"] = row["flags"] | REPEATED * repeated, value
        rater["expected"] = expectation(_ratings(item), _sum(item), platform["mean"])
        sources[passed] = index
        passed += 1
        for place in range(outcome["n_evidence"]):
            _pass_evidence(outcome["evidence"][place], row["sent"], passed_on[passed])
            sources[passed] = index
            passed += 1
        if outcome["n_evidence"]:
            item["quiet_at"] = row["sent"] + patience(watch["incident"])

        _touch(item, version + index, row["time"])
        _count(item, value, outcome)
        if live:
            count += _report(item, outcome["changed"], np.bool_(0), index, views[count])
    return passed, count


@compiled
def apply_scores(
    items: Records,
    outcomes: Records,
    slots: Counts,
    rows: Records,
    new_incidents: Mask,
    generation: int,
    as_of: float,
    latest: float,
    version: int,
    views: Records,
) -> int:
    """Apply a generation's rows, and return how many `views` call for an event.

    `new_incidents` marks the rows whose incidents differ from the last generation's.
    """
    outcome = outcomes[0]
    count = 0
    for index in range(len(rows)):
        row, item = rows[index], items[slots[index]]
        if generation <= item["generation"]:
            continue
        _touch(item, version + index, as_of)
        ratings = _ratings(item)
        _rebase(item, row)
        expire(item["watch"], latest, outcome)
        force = (
            item["generation"] == 0
            or new_incidents[index]
            or ratings != _ratings(item)
            or np.isnan(item["propagation"]) != np.isnan(row["propagation"])
        )
        item["generation"], item["propagation"] = generation, row["propagation"]
        count += _report(item, outcome["changed"], np.bool_(force), index, views[count])
    return count


@compiled
def apply_tick(
    items: Records, outcomes: Records, slots: Counts, time: float, version: int, views: Records
) -> int:
    """Close the incidents that have been quiet until `time` by the clock."""
    count = 0
    for index in range(len(slots)):
        item = items[slots[index]]
        if item["watch"]["incident"]["state"] == OPEN and time >= item["quiet_at"]:
            expire(item["watch"], np.inf, outcomes[0])
            item["version"] = version + index
            count += _report(item, np.bool_(1), np.bool_(1), index, views[count])
    return count


@compiled
def views_of(items: Records, views: Records) -> None:
    for index in range(len(items)):
        _view(items[index], views[index])


@compiled
def _pass_evidence(evidence: Record, sent: float, rater: Record) -> None:
    rater["key"], rater["flags"], rater["sent"] = evidence["user"], EVIDENCE, sent
    rater["start"], rater["time"] = evidence["start"], evidence["end"]
    rater["strength"], rater["size"] = evidence["strength"], evidence["size"]
    rater["direction"] = evidence["direction"]


@compiled
def _touch(item: Record, version: int, time: float) -> None:
    if item["version"] == 0:
        item["as_of"] = item["published_mean"] = item["propagation"] = np.nan
    item["version"] = version
    item["as_of"] = np.fmax(item["as_of"], time)


@compiled
def _count(item: Record, value: float, outcome: Record) -> None:
    item["received"] += 1
    item["received_sum"] += value
    item["later_sum"] += value
    if np.isnan(outcome["earlier"]):
        item["later"] += 1
    else:
        void = value if outcome["stale"] else outcome["earlier"]
        item["replaced"] += 1
        item["replaced_sum"] += void
        item["later_sum"] -= void
    item["excess"] += outcome["excess"]
    item["excess_sum"] += outcome["excess_sum"]
    # An estimate may fall by more than is left here, if a generation has taken over the rest.
    if item["excess"] < MIN_EXCESS:
        item["excess"] = item["excess_sum"] = 0.0


@compiled
def _rebase(item: Record, row: Record) -> None:
    """Take a generation's sums, and keep the ratings that came while it was being computed."""
    later = max(np.float64(item["received"]) - row["received"], 0.0)
    edited = later > 0 and item["replaced"] > row["replaced"]
    if not edited:
        item["replaced"], item["replaced_sum"] = row["replaced"], row["replaced_sum"]
    # Which of those were edits or excess is no longer known, so they wait for the next generation.
    if later == 0 or edited or item["excess"] > 0:
        item["later"], item["later_sum"] = 0, 0.0
    else:
        item["later"], item["later_sum"] = later, item["received_sum"] - row["received_sum"]
    item["excess"] = item["excess_sum"] = 0.0
    item["weight"], item["weighted_sum"] = row["weight"], row["weight"] * row["trusted_mean"]


@compiled
def _ratings(item: Record) -> float:
    return max(np.float64(item["received"]) - item["replaced"], 0.0)


@compiled
def _sum(item: Record) -> float:
    return float(min(max(item["received_sum"] - item["replaced_sum"], 0.0), _ratings(item)))


@compiled
def _view(item: Record, view: Record) -> None:
    ratings = _ratings(item)
    later = max(item["later"] - item["excess"], 0.0)
    later_sum = min(max(item["later_sum"] - item["excess_sum"], 0.0), later)
    weight = item["weight"] + PRIOR_WEIGHT * later
    view["raw_mean"] = view["trusted_mean"] = _sum(item) / ratings if ratings else np.nan
    if ratings and weight:
        view["trusted_mean"] = (item["weighted_sum"] + PRIOR_WEIGHT * later_sum) / weight
    view["version"], view["ratings"], view["as_of"] = item["version"], ratings, item["as_of"]
    view["propagation"], view["generation"] = item["propagation"], item["generation"]
    view["incident"] = item["watch"]["incident"]


@compiled
def _report(item: Record, changed: np.bool_, force: np.bool_, row: int, view: Record) -> bool:
    """Fill `view`, and say whether it is to be published."""
    _view(item, view)
    incident = view["incident"]
    moved = view["ratings"] >= MIN_RATINGS and not (
        abs(view["raw_mean"] - item["published_mean"]) < MATERIAL_MOVE
        and abs(view["trusted_mean"] - item["published_trusted_mean"]) < MATERIAL_MOVE
    )
    grew = incident["size"] > MATERIAL_GROWTH * item["published_size"]
    if not (changed or force or moved or grew):
        return False
    item["published_mean"], item["published_trusted_mean"] = view["raw_mean"], view["trusted_mean"]
    item["published_size"] = incident["size"]
    view["changed"], view["row"] = changed, row
    return True
