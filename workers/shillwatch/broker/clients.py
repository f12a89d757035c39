"""The connection options of each Kafka client, from one set of settings."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from shillwatch.config import Settings, variable
from shillwatch.errors import ShillwatchError

CLIENT_ID = "shillwatch"
CONNECT_TIMEOUT = 8.0


def aiokafka_options(settings: Settings) -> dict[str, Any]:
    return {"bootstrap_servers": list(map(str, settings.kafka_brokers)), "client_id": CLIENT_ID}


def faust_options(settings: Settings) -> dict[str, Any]:
    brokers = [f"kafka://{address}" for address in settings.kafka_brokers]
    return {"broker": brokers, "broker_client_id": CLIENT_ID}


def kafka_python_options(settings: Settings) -> dict[str, Any]:
    version = settings.kafka_api_version
    return aiokafka_options(settings) | {
        "bootstrap_timeout_ms": int(CONNECT_TIMEOUT * 1000),
        "api_version": version and tuple(map(int, version.split("."))),
    }


@contextmanager
def kafka_python_errors(settings: Settings) -> Iterator[None]:
    """Turn a failure of kafka-python into one message."""
    from kafka.errors import KafkaError

    try:
        yield
    except KafkaError as error:
        brokers = ",".join(map(str, settings.kafka_brokers))
        raise ShillwatchError(
            f"cannot use Kafka at {brokers} ({str(error).rstrip('.')}). "
            f"Start it, or correct {variable('kafka_brokers')}."
        ) from None
