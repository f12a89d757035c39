"""An item's record and notes, as the event that consumers read."""

from functools import lru_cache
from typing import Literal

from shillwatch.core.events import Incident, ItemEvent, iso_time, short
from shillwatch.core.incident_ids import DIRECTION_NAMES
from shillwatch.engine.item.histogram import histograms
from shillwatch.engine.item.incidents import Shown, incidents_of
from shillwatch.engine.state import Table
from shillwatch_models.core.arrays import Records
from shillwatch_models.core.scale import Scale
from shillwatch_models.incidents.state import CLOSED, OPEN, SETTLED

_STATES: dict[int, Literal["open", "closed", "settled"]] = {
    OPEN: "open",
    CLOSED: "closed",
    SETTLED: "settled",
}


def item_events(views: Records, items: Table, scale: Scale) -> list[ItemEvent]:
    """The notes in `items` must be those that went with the views."""
    means = "raw_mean", "trusted_mean", "trusted_low", "trusted_high"
    raw, trusted, low, high = (scale.from_unit(views[name]).tolist() for name in means)
    is_open, counts = (views["incident"]["state"] == OPEN).tolist(), histograms(views, scale)
    names = "slot", "version", "ratings", "doubted", "is_carried", "propagation", "generation"
    columns = zip(*(views[name].tolist() for name in (*names, "as_of")), strict=True)
    events = []
    for row, column in enumerate(columns):
        slot, version, ratings, doubted, is_carried, propagation, generation, as_of = column
        shown: tuple[Shown, ...] = ()
        if is_open[row] or items.notes[slot]:
            shown = incidents_of(int(items.keys[slot]), views[row], views[row], items.notes[slot])
        # After an upgrade, the ledger lacks the older ratings for a while, and they their verdicts.
        whole, kept = counts[row]
        is_whole = sum(whole.values()) == ratings
        events.append(
            ItemEvent(
                item_id=items.ids[slot],
                version=version,
                ratings=ratings,
                raw_mean=short(raw[row]),
                trusted_mean=short(trusted[row]),
                incidents=list(map(_incident, shown)),
                propagation=short(propagation),
                generation=generation or None,
                as_of=iso_time(as_of),
                trusted_low=short(low[row]),
                trusted_high=short(high[row]),
                trusted_ratings=None if is_carried else max(ratings - doubted, 0),
                histogram=whole if is_whole else None,
                trusted_histogram=kept if is_whole and not is_carried else None,
            )
        )
    return events


@lru_cache(maxsize=2**15)
def _incident(shown: Shown) -> Incident:
    """Cached, because each event of an item repeats all its earlier incidents."""
    return Incident(
        state=_STATES[shown.state],
        direction=DIRECTION_NAMES[shown.direction],
        contested=shown.is_contested,
        start=iso_time(shown.start),
        end=iso_time(shown.end),
        size=shown.size,
        raters=shown.raters,
        usual_share=shown.usual_share,
        withdrawn=shown.withdrawn,
        id=shown.id,
        decision=shown.decision,
    )
