"""The settings that reach Kafka and Redis. See docs/reference/security.md."""

from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import parse_qs, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator
from pydantic_settings import BaseSettings, NoDecode

from shillwatch.config.values import Address, HostAndPort, Listed, is_web_address, variable


def _redis_url(url: SecretStr) -> SecretStr:
    try:
        parts = urlsplit(url.get_secret_value())
        # Otherwise the start of a password with a / in it would pass for the host, and be shown.
        whole = "@" not in parts.path + parts.query + parts.fragment
        valid = parts.scheme == "unix" or bool(whole and parts.hostname and parts.port != 0)
    except ValueError:
        valid = False
    if not valid or parts.scheme not in ("redis", "rediss", "unix"):
        raise ValueError(
            "write it like redis://127.0.0.1:6379/0. A password with signs in it goes in "
            + variable("redis_password")
        )
    if any(name.startswith("ssl") for name in parse_qs(parts.query)):
        raise ValueError(f"its ssl options go in the {variable('redis_tls')}_* settings")
    return url


def _token_url(url: str) -> str:
    if not is_web_address(url) or "@" in urlsplit(url).netloc:
        raise ValueError("write it like https://login.example.com/token, without credentials")
    return url


def _extensions(value: object) -> object:
    if not isinstance(value, str):
        return value
    pairs = [pair.strip().partition("=") for pair in value.split(",")]
    if not all(name.isalpha() and text for name, _, text in pairs):
        raise ValueError("write it like logicalCluster=one,identityPoolId=two")
    return {name: text for name, _, text in pairs}


_TOKEN_SOURCES = ("kafka_oauth_token_url", "kafka_oauth_token_file", "kafka_aws_region")
_Upper = BeforeValidator(lambda value: str(value).upper())
_Protocol = Annotated[Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], _Upper]
_Mechanism = Annotated[Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"], _Upper]


class ConnectionSettings(BaseSettings):
    kafka_brokers: Annotated[list[HostAndPort], NoDecode, Listed, Field(min_length=1)] = [
        Address("127.0.0.1", 9092)
    ]
    kafka_api_version: Annotated[str, Field(pattern=r"^\d+\.\d+$")] | None = None
    kafka_security_protocol: _Protocol = "PLAINTEXT"
    kafka_tls_ca_file: Path | None = None
    kafka_tls_cert_file: Path | None = None
    kafka_tls_key_file: Path | None = None
    kafka_tls_key_password: SecretStr | None = None
    kafka_tls_check_hostname: bool = True
    kafka_sasl_mechanism: _Mechanism | None = None
    kafka_username: str | None = None
    kafka_password: SecretStr | None = None
    kafka_oauth_token_file: Path | None = None
    kafka_oauth_token_url: Annotated[str, AfterValidator(_token_url)] | None = None
    kafka_oauth_client_id: str | None = None
    kafka_oauth_client_secret: SecretStr | None = None
    kafka_oauth_scope: str | None = None
    kafka_oauth_audience: str | None = None
    kafka_oauth_tls_ca_file: Path | None = None
    kafka_oauth_extensions: Annotated[dict[str, str], NoDecode, BeforeValidator(_extensions)] = {}
    kafka_aws_region: Annotated[str, Field(pattern=r"^[a-z]+(-[a-z]+)+-\d+$")] | None = None

    redis_url: Annotated[SecretStr, AfterValidator(_redis_url)] = SecretStr(
        "redis://127.0.0.1:6379/0"
    )
    redis_username: str | None = None
    redis_password: SecretStr | None = None
    redis_tls_ca_file: Path | None = None
    redis_tls_cert_file: Path | None = None
    redis_tls_key_file: Path | None = None
    redis_tls_key_password: SecretStr | None = None
    redis_tls_check_hostname: bool = True
    redis_mode: Literal["standalone", "sentinel", "cluster"] = "standalone"
    redis_nodes: Annotated[list[HostAndPort], NoDecode, Listed] = []
    redis_sentinel_master: str | None = None
    redis_sentinel_username: str | None = None
    redis_sentinel_password: SecretStr | None = None

    @model_validator(mode="after")
    def _kafka_settings_agree(self) -> Self:
        protocol, mechanism = self.kafka_security_protocol, self.kafka_sasl_mechanism
        protocol_is = f"{variable('kafka_security_protocol')} is"
        mechanism_is = f"{variable('kafka_sasl_mechanism')} is"
        if "SSL" not in protocol:
            self._forbid(f"{protocol_is} SSL or SASL_SSL", "kafka_tls_")
        if protocol != "SASL_SSL":
            self._forbid(f"{protocol_is} SASL_SSL", "kafka_aws_")
        if "SASL" not in protocol:
            unused = "kafka_sasl_", "kafka_username", "kafka_password", "kafka_oauth_"
            self._forbid(f"{protocol_is} SASL_SSL or SASL_PLAINTEXT", *unused)
            return self
        self._require(f"{protocol_is} {protocol}", "kafka_sasl_mechanism")
        if mechanism != "OAUTHBEARER":
            self._forbid(f"{mechanism_is} OAUTHBEARER", "kafka_oauth_", "kafka_aws_")
            self._require(f"{mechanism_is} {mechanism}", "kafka_username", "kafka_password")
        elif sum(bool(getattr(self, source)) for source in _TOKEN_SOURCES) != 1:
            raise ValueError(
                f"{mechanism_is} OAUTHBEARER, so set either "
                + " or ".join(map(variable, _TOKEN_SOURCES))
            )
        elif self.kafka_oauth_token_url:
            client = "kafka_oauth_client_id", "kafka_oauth_client_secret"
            self._require(f"{variable('kafka_oauth_token_url')} is set", *client)
        return self

    @model_validator(mode="after")
    def _redis_settings_agree(self) -> Self:
        url = urlsplit(self.redis_url.get_secret_value())
        mode_is = f"{variable('redis_mode')} is"
        if url.scheme != "rediss":
            self._forbid(f"{variable('redis_url')} starts with rediss://", "redis_tls_")
        if self.redis_mode == "sentinel":
            self._require(f"{mode_is} sentinel", "redis_sentinel_master")
        else:
            self._forbid(f"{mode_is} sentinel", "redis_sentinel_")
        if self.redis_mode == "standalone":
            self._forbid(f"{mode_is} sentinel or cluster", "redis_nodes")
        elif url.scheme == "unix":
            raise ValueError(f"{mode_is} {self.redis_mode}, which cannot use a unix:// socket")
        if self.redis_mode == "cluster" and url.path.strip("/") not in ("", "0"):
            raise ValueError(f"a cluster has only database 0: end {variable('redis_url')} in /0")
        return self

    def _require(self, reason: str, *fields: str) -> None:
        if missing := [variable(field) for field in fields if not getattr(self, field)]:
            raise ValueError(f"{reason}, so set {' and '.join(missing)} too")

    def _forbid(self, unless: str, *prefixes: str) -> None:
        """Refuse any setting with these prefixes, which has no effect unless `unless` holds.

        Ignoring it would leave unsecured a connection that was meant to be secured.
        """
        for field, declared in ConnectionSettings.model_fields.items():
            if field.startswith(prefixes) and getattr(self, field) != declared.default:
                raise ValueError(f"{variable(field)} has no effect unless {unless}")
