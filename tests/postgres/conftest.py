import tempfile
from pathlib import Path

import pytest
from deploy.local.debezium import Debezium
from deploy.local.postgres import Postgres

from tests.support.services import running


@pytest.fixture(scope="module")
def postgres():
    # Not in pytest's folder, which only its owner can enter.
    with tempfile.TemporaryDirectory() as folder, running(Postgres, Path(folder)) as server:
        yield server


@pytest.fixture(scope="module")
def debezium(kafka, tmp_path_factory):
    config = {"bootstrap.servers": kafka}
    with running(Debezium, tmp_path_factory.mktemp("debezium"), config) as server:
        yield server
