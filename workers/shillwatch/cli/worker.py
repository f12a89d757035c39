"""`shillwatch worker`"""

import signal
import sys

from shillwatch.cli.settings_option import ConfigOption, settings_from


def worker(config: ConfigOption = None) -> None:
    """Score the ratings topic until stopped. Several workers share the load."""
    # Until the worker takes the signal over, there is nothing to drain.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    settings = settings_from(config)

    import uvloop

    from shillwatch.stream.worker import run_worker

    uvloop.run(run_worker(settings))
