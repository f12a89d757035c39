"""The signals that only the stream computes, rating by rating. Their steps are in `live/`."""

from shillwatch_models.signals.declaration import Overlap, Signal

far_from_crowd = Signal(
    "far_from_crowd", "The control chart", Overlap.HABIT, live_field="chart_evidence"
)
high_frequency = Signal("high_frequency", "Rating frequency", needs_times=True)
