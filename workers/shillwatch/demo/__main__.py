import argparse
import signal
import sys

from shillwatch.core.errors import ShillwatchError
from shillwatch.demo.run import run_demo

parser = argparse.ArgumentParser("python -m shillwatch.demo")
parser.add_argument("--stay", action="store_true", help="stay up with the console until Ctrl-C")
options = parser.parse_args()

# Leaving by an exception lets the demo stop its worker.
signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
# A shell starts its background jobs with SIGINT ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    run_demo(options.stay)
except ShillwatchError as error:
    sys.exit(f"shillwatch: {error}")
except KeyboardInterrupt:
    sys.exit(128 + signal.SIGINT)
