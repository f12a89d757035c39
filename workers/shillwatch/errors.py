"""The errors that a person can act on."""

REBUILD = "Stop the workers and run `shillwatch rebuild`."


class ShillwatchError(Exception):
    """Says what was wrong, where, and what to do next. It is shown without a traceback."""
