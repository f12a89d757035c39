"""The kinds of value that settings take, and their names in the environment."""

import base64
import re
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, SecretStr
from pydantic_settings import NoDecode

PREFIX = "SHILLWATCH_"
SHORTEST_TOKEN = 16
"""Characters. Too long to guess, even from many addresses at once."""


def variable(field: str) -> str:
    return PREFIX + field.upper()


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


def _named_tokens(entries: list[SecretStr]) -> list[SecretStr]:
    form = rf"[\w.@+-]{{1,64}}:(\S{{{SHORTEST_TOKEN},}})"
    matches = [re.fullmatch(form, entry.get_secret_value()) for entry in entries]
    tokens = [match[1] for match in matches if match]
    if len(tokens) < len(entries):
        raise ValueError(
            f"write each as NAME:TOKEN, with no spaces and a token of {SHORTEST_TOKEN} characters "
            "or more. The name goes into the audit trail"
        )
    if len(set(tokens)) < len(tokens):
        raise ValueError("give each reviewer a token of their own")
    return entries


def is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        return False
    return bool(valid and re.fullmatch(r"[!-~]+", url))


def _web_address(url: str) -> str:
    if not is_web_address(url):
        raise ValueError("write it like https://example.com/path, in ASCII and without spaces")
    return url


def _console_url(url: str) -> str:
    if re.search(r"[@?#]", _web_address(url)):
        raise ValueError("leave out credentials, a query and a fragment: every post shows it")
    return url.rstrip("/").removesuffix("/console")


def _secret_url(url: SecretStr) -> SecretStr:
    return SecretStr(_web_address(url.get_secret_value().strip()))


def signing_key(secret: SecretStr) -> bytes:
    """The key in a secret of the form that Standard Webhooks gives it."""
    encoded = secret.get_secret_value().removeprefix("whsec_").rstrip("=")
    if not re.fullmatch(r"[A-Za-z0-9+/]+", encoded) or len(encoded) % 4 == 1:
        raise ValueError("write it as whsec_ and then base64, as from: openssl rand -base64 32")
    return base64.b64decode(encoded + "==")


def _signing_secret(secret: SecretStr) -> SecretStr:
    signing_key(secret)
    return secret


ConsoleUrl = Annotated[str, AfterValidator(_console_url)]
SecretUrl = Annotated[SecretStr, AfterValidator(_secret_url)]
SigningSecret = Annotated[SecretStr, AfterValidator(_signing_secret)]
HostAndPort = Annotated[Address, NoDecode, PlainValidator(_address)]
KafkaName = Annotated[str, AfterValidator(_kafka_name)]
TopicName = Annotated[KafkaName, Field(min_length=1)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Listed = BeforeValidator(_listed)
NamedTokens = Annotated[list[SecretStr], NoDecode, Listed, AfterValidator(_named_tokens)]
