"""Settings, from the environment and an optional TOML file. The environment wins."""

import difflib
import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    SecretStr,
    ValidationError,
    model_validator,
)
from pydantic_settings import (
    BaseSettings,
    NoDecode,
    PydanticBaseSettingsSource,
    SettingsConfigDict,
)

from shillwatch.errors import ShillwatchError
from shillwatch_models.scale import Scale

PREFIX = "SHILLWATCH_"
CONFIG_VARIABLE = f"{PREFIX}CONFIG"
"""Names the TOML file."""


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _address(text: object) -> Address:
    match = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):(\d{1,5})", str(text).strip())
    if not match or not 0 < int(match[3]) < 65_536:
        raise ValueError("write an address as HOST:PORT, with a port from 1 to 65535")
    return Address(match[1] or match[2], int(match[3]))


def _listed(value: object) -> object:
    return [part.strip() for part in value.split(",")] if isinstance(value, str) else value


def _kafka_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{0,100}", name) or name in (".", ".."):
        raise ValueError("use at most 100 letters, digits, dots, hyphens and underscores")
    return name


def _redis_url(url: SecretStr) -> SecretStr:
    try:
        parts = urlsplit(url.get_secret_value())
        valid = parts.scheme == "unix" or bool(parts.hostname and parts.port != 0)
    except ValueError:
        valid = False
    if not valid or parts.scheme not in ("redis", "rediss", "unix"):
        raise ValueError("write it like redis://127.0.0.1:6379/0")
    return url


HostAndPort = Annotated[Address, NoDecode, PlainValidator(_address)]
KafkaName = Annotated[str, AfterValidator(_kafka_name)]
TopicName = Annotated[KafkaName, Field(min_length=1)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Listed = BeforeValidator(_listed)


class Settings(BaseSettings):
    """docs/configuration.md explains each one."""

    model_config = SettingsConfigDict(
        env_prefix=PREFIX, env_ignore_empty=True, frozen=True, validate_default=False
    )

    kafka_brokers: Annotated[list[HostAndPort], NoDecode, Listed, Field(min_length=1)] = [
        Address("127.0.0.1", 9092)
    ]
    kafka_api_version: Annotated[str, Field(pattern=r"^\d+\.\d+$")] | None = None
    redis_url: Annotated[SecretStr, AfterValidator(_redis_url)] = SecretStr(
        "redis://127.0.0.1:6379/0"
    )
    namespace: KafkaName = ""
    scale: Annotated[Scale, NoDecode, PlainValidator(lambda text: Scale.parse(str(text)))] = Scale(
        1, 5
    )
    http: HostAndPort = Address("127.0.0.1", 6066)
    reader_tokens: Annotated[
        list[Annotated[SecretStr, Field(min_length=16)]], NoDecode, Listed
    ] = []
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], BeforeValidator(lambda v: str(v).lower())
    ] = "info"
    log_format: Literal["json", "text"] = "json"

    ratings_topic: TopicName = "ratings"
    labels_topic: TopicName = "labels"
    reputation_topic: TopicName = "reputation"
    item_reputation_topic: TopicName = "item-reputation"
    dead_letter_topic: TopicName = "ratings.dead-letter"
    by_item_topic: TopicName = "shillwatch.by-item"
    by_user_topic: TopicName = "shillwatch.by-user"
    partitions: Annotated[int, Field(ge=1, le=1024)] = 4
    replication_factor: Annotated[int, Field(ge=1, le=32)] | None = None
    session_timeout: Annotated[float, Field(ge=1, le=300)] = 10
    stall_timeout: Positive = 60

    archive: str | None = None
    archive_interval: Positive = 300
    batch_interval: Annotated[float, Field(ge=0, allow_inf_nan=False)] = 900
    batch_ratings: Annotated[int, Field(ge=0)] = 0
    batch_memory_mb: Annotated[int, Field(gt=0)] = 8192
    batch_timeout: Positive = 3600
    cleaned_generations: Annotated[int, Field(ge=0)] = 3

    # Unset, these take the defaults that stand beside their reasons in the models.
    false_alarm_budget: Annotated[float, Field(gt=0, le=0.2)] | None = None
    ewma_weight: Annotated[float, Field(gt=0, le=1)] | None = None
    ewma_width: Positive | None = None
    frequency_period: Annotated[Positive, Field(ge=1)] | None = None
    frequency_multiple: Annotated[Positive, Field(ge=1)] | None = None

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings

    @model_validator(mode="after")
    def _topics_differ(self) -> "Settings":
        named: dict[str, str] = {}
        for field, topic in self:
            if field.endswith("_topic") and named.setdefault(topic, field) != field:
                both = f"{variable(named[topic])} and {variable(field)}"
                raise ValueError(f"{both} both name the topic {topic!r}: give each its own")
        return self


def variable(field: str) -> str:
    return PREFIX + field.upper()


def load_settings() -> Settings:
    path = os.environ.get(CONFIG_VARIABLE)
    from_file = _read_toml(Path(path)) if path else {}
    try:
        return Settings(**from_file)
    except ValidationError as error:
        problems = {_explain(problem, path) for problem in error.errors(include_input=False)}
        raise ShillwatchError("; ".join(sorted(problems))) from None


def misspelt_variables() -> dict[str, str]:
    """Variables that look like a setting but are none, each with the one it is close to.

    They are no error, because Kubernetes adds variables like SHILLWATCH_PORT for a service.
    """
    known = [name.upper() for name in Settings.model_fields]
    names = [name.removeprefix(PREFIX) for name in os.environ if name.startswith(PREFIX)]
    return {
        PREFIX + name: PREFIX + close[0]
        for name in names
        if name not in known and (close := difflib.get_close_matches(name, known, 1, 0.8))
    }


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, ValueError) as error:
        raise ShillwatchError(f"cannot read the settings in {path}: {error}") from None
    for key in table:
        if key.lower() not in Settings.model_fields:
            close = difflib.get_close_matches(key.lower(), Settings.model_fields, 1)
            hint = f"Did you mean {close[0]}?" if close else "See docs/configuration.md."
            raise ShillwatchError(f"{path} has the key {key!r}, which is no setting. {hint}")
    return {key.lower(): value for key, value in table.items()}


def _explain(problem: Any, path: str | None) -> str:
    # The value is left out, as it may hold a secret.
    message = str(problem["msg"]).removeprefix("Value error, ")
    if not problem["loc"]:
        return message
    field = str(problem["loc"][0])
    where = variable(field) if variable(field) in os.environ or not path else f"{field} in {path}"
    return f"{where} is wrong: {message[0].lower()}{message[1:]}"
