"""The settings that reach Kafka and Redis."""

from typing import Annotated
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr
from pydantic_settings import BaseSettings, NoDecode

from shillwatch.config.values import Address, HostAndPort, Listed


def _redis_url(url: SecretStr) -> SecretStr:
    try:
        parts = urlsplit(url.get_secret_value())
        valid = parts.scheme == "unix" or bool(parts.hostname and parts.port != 0)
    except ValueError:
        valid = False
    if not valid or parts.scheme not in ("redis", "rediss", "unix"):
        raise ValueError("write it like redis://127.0.0.1:6379/0")
    return url


class ConnectionSettings(BaseSettings):
    kafka_brokers: Annotated[list[HostAndPort], NoDecode, Listed, Field(min_length=1)] = [
        Address("127.0.0.1", 9092)
    ]
    kafka_api_version: Annotated[str, Field(pattern=r"^\d+\.\d+$")] | None = None
    redis_url: Annotated[SecretStr, AfterValidator(_redis_url)] = SecretStr(
        "redis://127.0.0.1:6379/0"
    )
