import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def test_data():
    folder = os.environ.get("SHILLWATCH_TEST_DATA")
    if not folder:
        pytest.skip("SHILLWATCH_TEST_DATA does not name a folder of real ratings")
    return Path(folder)
