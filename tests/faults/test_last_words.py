"""What a worker's log and exit look like while Kafka is away."""

import logging
import subprocess
import sys

import pytest
from tests.support.deployment import environment

from shillwatch.config.logs import WithoutRepeats

STUCK = """
import sys, threading, types
from shillwatch.cli import main
from shillwatch.core.errors import ShillwatchError

async def run_worker(settings):
    threading.Thread(target=threading.Event().wait).start()
    {ending}

sys.modules["shillwatch.stream.worker"] = types.SimpleNamespace(run_worker=run_worker)
main()
"""


@pytest.mark.parametrize(
    ("ending", "code", "words"),
    [
        ("return", 0, ""),
        ("raise ShillwatchError('repair it')", 1, "shillwatch: repair it\n"),
        ("1 / 0", 1, "ZeroDivisionError"),
    ],
)
def test_a_stuck_client_thread_does_not_keep_the_process_alive(ending, code, words):
    command = [sys.executable, "-c", STUCK.format(ending=ending), "worker"]
    result = subprocess.run(command, env=environment(), capture_output=True, text=True, timeout=60)
    assert result.returncode == code
    assert words in result.stderr


def test_a_library_repeats_itself_once_in_ten_seconds_and_the_worker_freely():
    def passed(name, line):
        facts = {"name": name, "pathname": name, "lineno": line}
        entries = [logging.makeLogRecord(facts | {"created": second}) for second in range(25)]
        return [entry.created for entry in entries if quiet.filter(entry)]

    quiet = WithoutRepeats()
    assert passed("aiokafka", 1) == passed("aiokafka", 2) == [0, 10, 20]
    assert passed("shillwatch", 1) == list(range(25))


def test_fausts_own_entries_stay_out_of_the_log_at_every_level():
    """Faust logs under the module of each subclass, which would inherit shillwatch's level."""
    script = """
import logging
from shillwatch.broker.compat.faust_consumer import CursorConsumer
from shillwatch.config import Settings
from shillwatch.config.logs import start_logging
from shillwatch.stream.faust_app import _App
start_logging(Settings(log_level="debug"))
print([kind.logger.isEnabledFor(logging.WARNING) for kind in (CursorConsumer, _App)])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "[False, False]\n"
