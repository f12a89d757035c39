import gc
import uuid
from contextlib import ExitStack
from functools import partial
from itertools import count

import pytest
from deploy.local.server import HOST, free_port

from shillwatch.broker import tokens
from tests.connections import manual
from tests.connections.certificates import Certificates
from tests.connections.servers import SecuredKafka, SecuredRedis
from tests.connections.token_endpoint import token_endpoint
from tests.support.deployment import eventually
from tests.support.services import running


@pytest.fixture(scope="package")
def certificates(tmp_path_factory):
    return Certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="package")
def secured(tmp_path_factory, certificates):
    with running(SecuredKafka, tmp_path_factory.mktemp("secured"), certificates) as server:
        yield server


@pytest.fixture
def endpoint(certificates, monkeypatch):
    monkeypatch.setenv("no_proxy", HOST)
    with token_endpoint(certificates) as server:
        yield server
    # Or its token would go on being renewed.
    tokens._cache_for.cache_clear()
    gc.collect()


@pytest.fixture
def namespace():
    return f"test-{uuid.uuid4().hex[:8]}"


@pytest.fixture
def start_redis(certificates, tmp_path):
    """Starts a server whose user has the documented rules, or the given ones."""
    numbers = count()

    def start(config=None, rules=None, kind=SecuredRedis):
        def make(folder, port, config):
            return kind(folder, port, certificates, rules or manual.redis_rules(), config)

        return stack.enter_context(running(make, tmp_path / f"redis-{next(numbers)}", config))

    with ExitStack() as stack:
        yield start


@pytest.fixture
def cluster(start_redis):
    """Two masters, with half of the slots each."""
    config = {"cluster-enabled": "yes", "tls-cluster": "yes"}
    start = partial(start_redis, rules=manual.redis_rules("Use a cluster"))
    first, second = nodes = [start(config | {"cluster-port": free_port()}) for _ in range(2)]
    with first.admin() as one, second.admin() as two:
        one.execute_command("CLUSTER", "ADDSLOTS", *range(8192))
        two.execute_command("CLUSTER", "ADDSLOTS", *range(8192, 16384))
        one.execute_command("CLUSTER", "MEET", HOST, second.tls_port, second.config["cluster-port"])
        for node in (one, two):
            eventually(lambda n=node: b"cluster_state:ok" in n.execute_command("CLUSTER", "INFO"))
    return nodes
