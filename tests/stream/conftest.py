import pytest
from tests.support.deployment import Deployment


@pytest.fixture
def deployment(kafka, redis_url, tmp_path):
    with Deployment(kafka, redis_url, tmp_path) as deployment:
        yield deployment


@pytest.fixture(scope="module")
def shared(kafka, redis_url, tmp_path_factory):
    """One deployment with a running worker, for a module's tests that use ids of their own."""
    with Deployment(kafka, redis_url, tmp_path_factory.mktemp("deployment")) as deployment:
        deployment.worker = deployment.start().ready()
        yield deployment
