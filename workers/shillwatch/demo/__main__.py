import signal
import sys

from shillwatch.demo.show import run_demo
from shillwatch.errors import ShillwatchError

# Leaving by an exception lets the demo stop its worker.
signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
try:
    run_demo()
except ShillwatchError as error:
    sys.exit(f"shillwatch: {error}")
except KeyboardInterrupt:
    sys.exit(128 + signal.SIGINT)
