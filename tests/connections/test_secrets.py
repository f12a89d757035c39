import os

import pytest

from shillwatch.config import load_settings, misspelt_variables
from shillwatch.config.secret_files import SECRETS
from shillwatch.core.errors import ShillwatchError

LOGIN = {
    "kafka_security_protocol": "sasl_ssl",
    "kafka_sasl_mechanism": "plain",
    "kafka_username": "u",
}
OAUTH = {"kafka_security_protocol": "SASL_SSL", "kafka_sasl_mechanism": "OAUTHBEARER"}


@pytest.fixture
def load(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for name in [name for name in os.environ if name.startswith("SHILLWATCH_")]:
        monkeypatch.delenv(name)

    def load(toml="", file=b"s3cret\n", **variables):
        (tmp_path / "secret").write_bytes(file)
        (tmp_path / "settings.toml").write_text(toml)
        for name, value in (variables | {"config": "settings.toml"}).items():
            monkeypatch.setenv(f"SHILLWATCH_{name.upper()}", value)
        return load_settings()

    return load


@pytest.mark.parametrize(
    ("content", "secret"),
    [(b"s3cret", "s3cret"), (b"\xef\xbb\xbfs3cret\r\n", "s3cret"), (b" s3, cret \n", " s3, cret ")],
)
def test_a_file_gives_its_secret_without_the_line_end(load, content, secret):
    settings = load(file=content, **LOGIN, kafka_password_file="secret")
    assert settings.kafka_password.get_secret_value() == secret
    assert secret not in repr(settings) + settings.model_dump_json(include={"kafka_password"})
    assert misspelt_variables() == {}


def test_every_secret_has_a_file_form(load):
    assert {"redis_url", "reader_tokens", "schema_registry_password"} < set(SECRETS)
    tokens = ["a" * 16, "b" * 16, "c" * 16]
    settings = load('reader_tokens_file = "secret"', "{}\r\n\n{}, {}\n".format(*tokens).encode())
    assert [token.get_secret_value() for token in settings.reader_tokens] == tokens


@pytest.mark.parametrize(
    ("toml", "variables", "winner"),
    [
        ('redis_password_file = "secret"', {}, "s3cret"),
        ('redis_password = "toml"', {"redis_password_file": "secret"}, "s3cret"),
        ('redis_password_file = "gone"', {"redis_password": "variable"}, "variable"),
        ('redis_password_file = "gone"', {"redis_password_file": "secret"}, "s3cret"),
    ],
)
def test_a_variable_wins_over_toml_in_either_form(load, toml, variables, winner):
    assert load(toml, **variables).redis_password.get_secret_value() == winner


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"redis_password_file": "s3cret"}, "REDIS_PASSWORD_FILE: No such file"),
        ({"redis_password_file": "."}, "REDIS_PASSWORD_FILE: Is a directory"),
        ({"toml": 'redis_password_file = "s3cret"'}, "redis_password_file in settings.toml"),
        ({"redis_password_file": "secret", "file": b"\n"}, "is empty"),
        ({"redis_password_file": "secret", "file": b"s3cret" * 200_000}, "over 1 MiB"),
        ({"redis_password_file": "secret", "file": b"s3cret\xff"}, "not UTF-8"),
        ({"redis_password_file": "secret", "redis_password": "s3cret"}, "keep one"),
        ({"toml": 'redis_password_file = "a"\nredis_password = "s3cret"'}, "keep one"),
        ({"toml": "redis_password = s3cret"}, "line 1"),
        ({"redis_url_file": "secret"}, "the file in SHILLWATCH_REDIS_URL_FILE is wrong"),
        ({"reader_tokens_file": "secret"}, "READER_TOKENS_FILE is wrong"),
        ({"redis_url": "redis://s3cret:12/3@127.0.0.1"}, "goes in SHILLWATCH_REDIS_PASSWORD"),
        ({"redis_url": "rediss://127.0.0.1?ssl_password=s3cret"}, "REDIS_TLS_"),
        ({"redis_tls_ca_file": "ca"}, "no effect unless SHILLWATCH_REDIS_URL starts with rediss"),
        ({"redis_mode": "sentinel"}, "set SHILLWATCH_REDIS_SENTINEL_MASTER"),
        ({"redis_mode": "cluster", "redis_url": "redis://127.0.0.1/2"}, "only database 0"),
        ({"redis_nodes": "127.0.0.1:1"}, "no effect unless SHILLWATCH_REDIS_MODE"),
        ({"kafka_tls_ca_file": "ca"}, "no effect unless SHILLWATCH_KAFKA_SECURITY_PROTOCOL"),
        ({"kafka_password": "s3cret"}, "KAFKA_PASSWORD has no effect"),
        ({"kafka_security_protocol": "SASL_SSL"}, "set SHILLWATCH_KAFKA_SASL_MECHANISM"),
        (LOGIN, "set SHILLWATCH_KAFKA_PASSWORD"),
        (OAUTH, "set either"),
        (OAUTH | {"kafka_oauth_token_url": "https://127.0.0.1"}, "CLIENT_ID and"),
        (OAUTH | {"kafka_oauth_token_url": "https://u:s3cret@127.0.0.1"}, "without credentials"),
        (OAUTH | {"kafka_oauth_extensions": "s3cret"}, "logicalCluster="),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_setting_is_named_and_its_value_is_not(load, given, message):
    with pytest.raises(ShillwatchError, match=message) as caught:
        load(**given)
    assert "s3cret" not in str(caught.value)
