"""Private Kafka and Redis servers for tests."""

from contextlib import contextmanager

import pytest
from deploy.local.server import NotInstalledError, free_port


@contextmanager
def running(kind, folder, config=None):
    """A `Kafka` or `Redis` on a free port. Skips the test if this machine cannot run it."""
    server = kind(folder, free_port(), config)
    try:
        server.start()
        yield server
    except NotInstalledError as error:
        pytest.skip(str(error))
    finally:
        server.kill()
