"""A broker and a Redis inside this process. They serve a demo, and prove nothing about faults."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from shillwatch.core.errors import ShillwatchError

try:
    import confluent_kafka
    import fakeredis
except ImportError:
    raise ShillwatchError("the demo needs the extra: install shillwatch[demo]") from None


@contextmanager
def embedded_kafka(topics: Iterable[str]) -> Iterator[dict[str, str]]:
    """librdkafka's built-in cluster. Gives the settings that reach it."""
    owner = confluent_kafka.Producer({"test.mock.num.brokers": 1, "log_level": 3})
    # It has no CreateTopics, but a topic appears with four partitions when a producer asks for it.
    for topic in topics:
        owner.list_topics(topic, timeout=10)
    (broker,) = owner.list_topics(timeout=10).brokers.values()
    yield {
        "kafka_brokers": f"{broker.host}:{broker.port}",
        "kafka_api_version": "2.3",
        "partitions": "4",
    }
    del owner


@contextmanager
def embedded_redis() -> Iterator[dict[str, str]]:
    server = fakeredis.TcpFakeServer(("127.0.0.1", 0))
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, daemon=True).start()
    try:
        yield {"redis_url": f"redis://127.0.0.1:{server.server_address[1]}/0"}
    finally:
        server.shutdown()
