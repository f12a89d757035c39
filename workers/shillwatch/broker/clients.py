"""The connection options of each Kafka client, from one set of settings.

Each client library is imported only where it is asked for, which keeps the small commands quick.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from kafka.errors import AuthorizationError, KafkaError, SaslAuthenticationFailedError
from kafka.net.sasl.oauth import AbstractTokenProvider

from shillwatch.broker.tokens import token_source
from shillwatch.config import Settings, variable
from shillwatch.config.tls import Tls
from shillwatch.core.errors import ShillwatchError

CLIENT_ID = "shillwatch"
CONNECT_TIMEOUT = 8.0
"""Seconds. A broker that is starting gets a moment, and a wrong address is still reported soon."""
REFUSED_SESSION_TIMEOUT = (
    f"Kafka refuses {variable('session_timeout')}. Set it between the broker's "
    "group.min.session.timeout.ms, by default 6 s, and its group.max.session.timeout.ms."
)


def aiokafka_options(settings: Settings) -> dict[str, Any]:
    from shillwatch.broker.compat.aiokafka_records import tolerate_odd_records
    from shillwatch.broker.compat.aiokafka_resets import notice_resets
    from shillwatch.broker.compat.aiokafka_sasl import TokenProvider, renew_sessions
    from shillwatch.broker.compat.aiokafka_topics import never_create_topics

    never_create_topics()
    notice_resets()
    tolerate_odd_records()
    if settings.kafka_sasl_mechanism:
        renew_sessions()
    return _options(settings, TokenProvider)


def faust_options(settings: Settings) -> dict[str, Any]:
    from faust.auth import OAuthCredentials, SASLCredentials, SSLCredentials

    options = aiokafka_options(settings)
    context = options.get("ssl_context")
    credentials: object = context and SSLCredentials(context)
    if tokens := options.get("sasl_oauth_token_provider"):
        credentials = OAuthCredentials(oauth_cb=tokens, ssl_context=context)
    elif settings.kafka_sasl_mechanism:
        credentials = SASLCredentials(
            username=options["sasl_plain_username"],
            password=options["sasl_plain_password"],
            mechanism=options["sasl_mechanism"],
            ssl_context=context,
        )
    return {
        "broker": [f"kafka://{address}" for address in settings.kafka_brokers],
        "broker_client_id": CLIENT_ID,
        "broker_credentials": credentials,
    }


def kafka_python_options(settings: Settings) -> dict[str, Any]:
    version = settings.kafka_api_version
    return _options(settings, _TokenProvider) | {
        "bootstrap_timeout_ms": int(CONNECT_TIMEOUT * 1000),
        "api_version": version and tuple(map(int, version.split("."))),
    }


@contextmanager
def kafka_python_errors(settings: Settings) -> Iterator[None]:
    """Turn a failure of kafka-python into one message."""
    try:
        yield
    except AuthorizationError as error:
        raise ShillwatchError(
            f"Kafka denies access ({str(error).rstrip('.')}). "
            "Grant the ACLs in docs/reference/security.md."
        ) from None
    except SaslAuthenticationFailedError:
        raise ShillwatchError("Kafka no longer takes this login. Renew the credentials.") from None
    except KafkaError as error:
        brokers = ",".join(map(str, settings.kafka_brokers))
        raise ShillwatchError(
            f"cannot use Kafka at {brokers} ({str(error).rstrip('.')}). "
            f"Start it, or correct {variable('kafka_brokers')}."
        ) from None


class _TokenProvider(AbstractTokenProvider):  # type: ignore[misc]
    def __init__(self, source: Callable[[], str], extensions: dict[str, str]) -> None:
        self._source = source
        self._extensions = extensions

    def token(self) -> str:
        return self._source()

    def extensions(self) -> dict[str, str]:
        return self._extensions


def _options(settings: Settings, token_provider: type) -> dict[str, Any]:
    """The options that aiokafka and kafka-python name alike."""
    options: dict[str, Any] = {
        "bootstrap_servers": list(map(str, settings.kafka_brokers)),
        "client_id": CLIENT_ID,
        "security_protocol": settings.kafka_security_protocol,
    }
    if "SSL" in settings.kafka_security_protocol:
        options["ssl_context"] = Tls.of(settings, "kafka").context()
    if settings.kafka_sasl_mechanism:
        options["sasl_mechanism"] = settings.kafka_sasl_mechanism
    if settings.kafka_sasl_mechanism == "OAUTHBEARER":
        tokens = token_provider(token_source(settings), settings.kafka_oauth_extensions)
        options["sasl_oauth_token_provider"] = tokens
    elif settings.kafka_password:
        options["sasl_plain_username"] = settings.kafka_username
        options["sasl_plain_password"] = settings.kafka_password.get_secret_value()
    return options
