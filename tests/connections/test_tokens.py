import time

import pytest

from shillwatch.broker.tokens import token_source
from shillwatch.config import Settings
from shillwatch.core.errors import ShillwatchError
from tests.connections.token_endpoint import token
from tests.support.deployment import eventually


def source(values):
    return token_source(Settings(kafka_security_protocol="SASL_SSL", **values))


@pytest.mark.parametrize("takes_basic", [True, False])
def test_all_clients_share_one_token(endpoint, takes_basic):
    endpoint.takes_basic = takes_basic
    values = endpoint.settings("a:b") | {"kafka_oauth_scope": "x y", "kafka_oauth_audience": "k"}
    assert source(values)() == source(values)()
    (form,) = endpoint.granted
    assert (form["scope"], form["audience"]) == ("x y", "k")
    assert ("client_secret" in form) != takes_basic


def test_a_token_is_renewed_while_idle_and_outlasts_an_outage(endpoint):
    endpoint.life = 4
    current = source(endpoint.settings("client"))
    first = current()
    endpoint.answer = 503, {}
    eventually(lambda: endpoint.asked == 2)
    assert current() == first
    endpoint.answer, endpoint.life = None, 3600
    eventually(lambda: len(endpoint.granted) == 2)
    eventually(lambda: current() != first)
    assert len(endpoint.granted) == 2


def test_an_opaque_token_is_not_used_past_its_stated_life(endpoint):
    endpoint.answer = 200, {"access_token": "first", "expires_in": "0.1"}
    current = source(endpoint.settings("client"))
    assert current() == "first"
    endpoint.answer = 200, {"access_token": "second", "expires_in": 3600}
    time.sleep(0.1)
    assert current() == "second"


def test_a_token_file_is_read_anew_each_time(tmp_path):
    file = tmp_path / "token"
    current = source({"kafka_sasl_mechanism": "OAUTHBEARER", "kafka_oauth_token_file": file})
    for user in ("one", "two"):
        file.write_text((written := token(user, 60)) + "\n")
        assert current() == written
    file.write_text('{"access_token": "s3cret"}')
    with pytest.raises(ShillwatchError, match=r"TOKEN_FILE holds no OAuth token\.$"):
        current()


@pytest.mark.parametrize(
    ("change", "answer", "message"),
    [
        ({"kafka_oauth_client_secret": "s3cret?"}, None, "401 invalid_client.*CLIENT_SECRET"),
        ({"kafka_oauth_tls_ca_file": None}, None, "not trusted.*KAFKA_OAUTH_TLS_CA_FILE"),
        ({}, (400, {"error": "invalid_scope"}), "KAFKA_OAUTH_SCOPE"),
        ({}, (400, {"error": "s3cret"}), r"\(HTTP 400\)"),
        ({}, (404, "no such page"), "HTTP 404.*TOKEN_URL"),
        ({}, (200, ["s3cret"]), "holds no OAuth token"),
    ],
)
def test_an_endpoint_that_gives_no_token_is_explained(endpoint, change, answer, message):
    endpoint.answer = answer
    with pytest.raises(ShillwatchError, match=message) as caught:
        source(endpoint.settings("client") | change)()
    assert "s3cret" not in str(caught.value)
