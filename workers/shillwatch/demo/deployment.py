"""Services and a real worker process for the demo, apart from any real deployment."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from shillwatch.batch.supervisor import JOB_FAILED
from shillwatch.broker.topics import ensure_topics, topic_configs
from shillwatch.config import Settings, load_settings, variable
from shillwatch.config.logs import start_logging
from shillwatch.config.names import Names
from shillwatch.core.errors import ShillwatchError
from shillwatch.demo.embedded import embedded_kafka, embedded_redis
from shillwatch.demo.scenario import SCALE


@dataclass(frozen=True)
class DemoDeployment:
    settings: Settings
    kafka: str
    redis: str
    """Like `kafka`, a phrase that tells the user which server is in use."""
    worker: subprocess.Popen[bytes]
    log: Path
    token: str
    """A reviewer's token, made for this run. Empty if the settings name reviewers."""

    def check_worker(self) -> None:
        """Fail if the worker has stopped."""
        if self.worker.poll() is not None:
            last_line = self.log.read_text().strip().splitlines()[-1:]
            raise ShillwatchError(f"the worker stopped. {''.join(last_line)}")

    def check_batch(self) -> None:
        """Fail if a batch job has, since the worker would try again only a day later."""
        if JOB_FAILED in (log := self.log.read_text()):
            raise ShillwatchError(f"the batch job failed. The worker's log:\n{log.rstrip()}")


@contextmanager
def start_deployment(ratings: int) -> Iterator[DemoDeployment]:
    """The worker will start a generation once it has applied this many ratings."""
    given = load_settings()
    start_logging(given)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="shillwatch-demo-")))
        # A namespace of its own keeps simulated ratings out of real topics.
        namespace = ".".join(filter(None, [given.namespace, f"demo-{secrets.token_hex(3)}"]))
        _apply({"namespace": namespace, "scale": SCALE, "archive": folder / "archive"})
        _apply({"batch_interval": 86_400, "batch_ratings": ratings})
        token = "" if given.reviewer_tokens else secrets.token_urlsafe(16)
        if token:
            _apply({"reviewer_tokens": f"demo:{token}"})
        if "http" not in given.model_fields_set:
            _apply({"http": f"127.0.0.1:{_free_port()}"})
        kafka = f"Kafka at {given.kafka_brokers[0]} in the namespace {namespace}"
        if "kafka_brokers" not in given.model_fields_set:
            kafka, topics = "an embedded broker", topic_configs(Names.of(load_settings()))
            _apply(stack.enter_context(embedded_kafka(topics)))
        redis = "your Redis"
        if "redis_url" not in given.model_fields_set:
            redis = "an embedded Redis"
            _apply(stack.enter_context(embedded_redis()))

        settings, log = load_settings(), folder / "worker.log"
        ensure_topics(settings)
        command = [sys.executable, "-m", "shillwatch", "worker"]
        worker = subprocess.Popen(command, stderr=stack.enter_context(log.open("w")))
        try:
            yield DemoDeployment(settings, kafka, redis, worker, log, token)
        finally:
            worker.terminate()
            worker.wait()


def _apply(settings: Mapping[str, object]) -> None:
    os.environ.update({variable(name): str(value) for name, value in settings.items()})


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])
