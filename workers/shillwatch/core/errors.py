"""The errors that a person can act on."""

import logging
import sys

REBUILD = "Stop the workers and run `shillwatch rebuild`."


class ShillwatchError(Exception):
    """Says what was wrong, where, and what to do next. It is shown without a traceback."""


def print_failure(error: ShillwatchError) -> None:
    # Clients that were cut short complain as they are collected, and would bury the message.
    logging.disable()
    print(f"shillwatch: {error}", file=sys.stderr, flush=True)
