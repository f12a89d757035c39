"""The errors that a person can act on."""


class ShillwatchError(Exception):
    """Says what was wrong, where, and what to do next. It is shown without a traceback."""
