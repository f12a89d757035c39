"""`shillwatch worker`"""

import os
import signal
import sys

from shillwatch.cli.settings_option import ConfigOption, settings_from
from shillwatch.core.errors import ShillwatchError, print_failure


def worker(config: ConfigOption = None) -> None:
    """Score the ratings topic until stopped. Several workers share the load."""
    # Until the worker takes the signal over, there is nothing to drain.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    settings = settings_from(config)

    import uvloop

    from shillwatch.config.logs import log
    from shillwatch.stream.worker import run_worker

    async def run() -> None:
        code = 1
        try:
            await run_worker(settings)
            code = 0
        except ShillwatchError as error:
            print_failure(error)
        except Exception:
            log.exception("the worker crashed")
        # In an outage Faust's thread outlives the worker. Python would wait for it, and it would
        # end in a traceback.
        os._exit(code)

    uvloop.run(run())
