"""The signals that an account's own record keeps, rating by rating. See `live/checks.py`."""

from shillwatch_models.signals.declaration import Overlap, Signal

far_from_crowd = Signal(
    "far_from_crowd", "The control chart", Overlap.HABIT, live_field="chart_evidence"
)
high_frequency = Signal("high_frequency", "Rating frequency", needs_times=True)
