import asyncio
import shutil
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import AsyncExitStack

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.errors import KafkaConnectionError
from faust.transport.drivers.aiokafka import credentials_to_aiokafka_auth

from shillwatch.broker.clients import aiokafka_options, faust_options
from shillwatch.broker.frame_producer import running
from shillwatch.broker.probe import require_kafka
from shillwatch.broker.topics import ensure_topics
from shillwatch.commands.topic_records import read_topic, send_records
from shillwatch.config import Settings
from shillwatch.core.errors import ShillwatchError
from tests.connections.servers import SESSION_SECONDS, login
from tests.connections.token_endpoint import token
from tests.support.deployment import run


def token_file(folder, life):
    (folder / "token").write_text(token("client", life))
    return {"kafka_sasl_mechanism": "OAUTHBEARER", "kafka_oauth_token_file": folder / "token"}


@pytest.fixture
def ways_in(secured, certificates, endpoint, tmp_path):
    at = secured.at
    return {
        "TLS": at("TLS"),
        "TLS for another name": at("MISNAMED") | {"kafka_tls_check_hostname": False},
        "mutual TLS": at("MUTUAL") | certificates.identity("kafka"),
        "PLAIN without TLS": at("CLEAR") | login("PLAIN"),
        "PLAIN": at("LOGIN") | login("PLAIN"),
        "SCRAM-SHA-256": at("LOGIN") | login("SCRAM-SHA-256"),
        "SCRAM-SHA-512": at("LOGIN") | login("SCRAM-SHA-512"),
        "token file": at("LOGIN") | token_file(tmp_path, 3600),
        "token endpoint": at("LOGIN")
        | endpoint.settings("client")
        | {"kafka_oauth_extensions": "pool=one"},
    }


async def relay(settings, topic):
    """Write with aiokafka, and read with the options that Faust gives its consumer."""
    async with running(producer := AIOKafkaProducer(**aiokafka_options(settings))):
        await producer.send_and_wait(topic, b"aiokafka")
    faust = faust_options(settings)
    consumer = AIOKafkaConsumer(
        topic,
        bootstrap_servers=[url.removeprefix("kafka://") for url in faust["broker"]],
        auto_offset_reset="earliest",
        **credentials_to_aiokafka_auth(faust["broker_credentials"]),
    )
    async with running(consumer), asyncio.timeout(60):
        return [(await consumer.getone()).value for _ in range(2)]


def test_every_client_gets_in_every_way(ways_in, namespace, subtests):
    for number, (way, values) in enumerate(ways_in.items()):
        with subtests.test(way):
            settings = Settings(**values, namespace=f"{namespace}-{number}", partitions=1)
            topic, both = f"{settings.namespace}.ratings", [b"kafka-python", b"aiokafka"]
            ensure_topics(settings, [topic])
            send_records(settings, topic, [(b"key", b"kafka-python")])
            assert asyncio.run(relay(settings, topic)) == both
            assert [r.value for part in read_topic(settings, topic) for r in part] == both


def test_each_refusal_has_its_own_message_at_the_first_try(
    secured, certificates, tmp_path, subtests, monkeypatch
):
    at, c = secured.at, certificates
    mutual = at("MUTUAL") | c.identity("kafka")
    refusals = [
        (at("LOGIN") | login("PLAIN", password="s3cret?"), "refuses the PLAIN login.*PASSWORD"),
        (at("LOGIN") | login("SCRAM-SHA-512", password="s3cret?"), "refuses the SCRAM-SHA-512"),
        (at("LOGIN") | login("SCRAM-SHA-256", user="nobody"), "refuses the SCRAM-SHA-256"),
        (at("LOGIN") | token_file(tmp_path, -2), "refuses the OAuth token"),
        (at("CLEAR") | login("SCRAM-SHA-256"), "does not offer SCRAM-SHA-256.* to PLAIN"),
        (at("LOGIN") | {"kafka_security_protocol": "SSL"}, "wants a login.*SASL_SSL"),
        ({"kafka_brokers": secured.addresses["CLEAR"]}, "wants a login.*SASL_PLAINTEXT"),
        (at("LOGIN") | login("PLAIN") | {"kafka_brokers": secured.addresses["TLS"]}, "no login"),
        ({"kafka_brokers": secured.addresses["TLS"]}, "speaks TLS.*SECURITY_PROTOCOL"),
        (at("TLS") | {"kafka_brokers": secured.address}, "does not speak TLS"),
        (at("TLS") | {"kafka_tls_ca_file": None}, "not trusted.*KAFKA_TLS_CA_FILE"),
        (at("TLS") | {"kafka_tls_ca_file": c.other_ca}, "not trusted"),
        (at("EXPIRED"), "certificate that has expired"),
        (at("MISNAMED"), "another host name"),
        (at("MUTUAL"), "want a client certificate.*KAFKA_TLS_CERT_FILE"),
        (at("MUTUAL") | {"kafka_tls_cert_file": c.stranger}, "refuses the client certificate"),
        (at("MUTUAL") | {"kafka_tls_cert_file": c.expired}, "refuses the client certificate"),
        (at("TLS") | {"kafka_tls_ca_file": tmp_path / "gone"}, "CA_FILE: No such file"),
        (at("TLS") | {"kafka_tls_ca_file": tmp_path / "token"}, "no certificate in PEM"),
        (mutual | {"kafka_tls_key_file": "s3cret, the key itself"}, "KEY_FILE: No such file"),
        (mutual | {"kafka_tls_key_password": None}, "key is encrypted"),
        (mutual | {"kafka_tls_key_password": "s3cret?"}, "KEY_PASSWORD must open it"),
        (mutual | {"kafka_tls_key_file": c.stranger}, "a certificate and its key"),
    ]
    monkeypatch.setattr(time, "sleep", lambda _: pytest.fail("it waited to try again"))
    for values, message in refusals:
        with subtests.test(message):
            with pytest.raises(ShillwatchError, match=message) as caught:
                ensure_topics(Settings(**values))
            assert "s3cret" not in str(caught.value)


def test_a_port_that_hangs_up_gets_time_to_start():
    with socket.create_server(("127.0.0.1", 0)) as port, ThreadPoolExecutor() as pool:
        port.settimeout(10)
        settings = Settings(kafka_brokers=f"127.0.0.1:{port.getsockname()[1]}")
        tried = pool.submit(require_kafka, settings)
        port.accept()[0].close()
        with port.accept()[0] as second:
            second.sendall(b"\x15\x03\x03")
            with pytest.raises(ShillwatchError, match="speaks TLS"):
                tried.result()


def test_a_broker_out_of_reach_is_told_from_one_that_advertises_wrongly(secured):
    with pytest.raises(ShillwatchError, match=r"Start it, or correct SHILLWATCH_KAFKA_BROKERS"):
        require_kafka(Settings(kafka_brokers=secured.nowhere), retry_for=0)
    with pytest.raises(ShillwatchError, match=f"{secured.nowhere}.*advertised.listeners"):
        require_kafka(Settings(**secured.at("ASTRAY")), retry_for=0)
    one_down = Settings(kafka_brokers=f"{secured.nowhere},{secured.address}")
    assert list(map(str, require_kafka(one_down, retry_for=0))) == [secured.address]


@pytest.mark.parametrize("command", ["worker", "tail"])
def test_a_command_says_it_in_one_line(secured, start_redis, command):
    values = secured.at("LOGIN") | login("PLAIN", password="s3cret?") | start_redis().settings
    done = run(command, **values, log_level="debug")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr == (
        f"shillwatch: Kafka at {secured.addresses['LOGIN']} refuses the PLAIN login. "
        "Check SHILLWATCH_KAFKA_USERNAME and SHILLWATCH_KAFKA_PASSWORD.\n"
    )


def test_a_renewed_certificate_serves_the_next_connection(secured, certificates, tmp_path):
    file = shutil.copy(certificates.expired, tmp_path / "client.pem")
    settings = Settings(**secured.at("MUTUAL"), kafka_tls_cert_file=file)
    options = aiokafka_options(settings)

    async def start():
        async with running(producer := AIOKafkaProducer(**options)):
            return len(producer.client.cluster.brokers())

    with pytest.raises(KafkaConnectionError):
        asyncio.run(start())
    shutil.copy(certificates.client, file)
    assert asyncio.run(start()) == 1
    file.write_text("half written")
    assert asyncio.run(start()) == 1


def test_connections_outlive_their_sessions_and_tokens(secured, endpoint, namespace):
    endpoint.life = 2 * SESSION_SECONDS
    topic, logins = f"{namespace}.ratings", (endpoint.settings("client"), login("SCRAM-SHA-256"))
    everyone = [Settings(**secured.at("BRIEF"), **way, namespace=namespace) for way in logins]
    ensure_topics(everyone[0], [topic])
    follower = read_topic(everyone[0], topic, follow=True)
    assert next(follower) == []

    async def produce():
        async with AsyncExitStack() as stack:
            producers = [AIOKafkaProducer(**aiokafka_options(settings)) for settings in everyone]
            for producer in producers:
                await stack.enter_async_context(running(producer))
            used = set()
            # Idle past a whole session, and then busy through the end of the next.
            for pause in [0, SESSION_SECONDS + 0.2] + [SESSION_SECONDS / 10] * 12:
                await asyncio.sleep(pause)
                await asyncio.gather(*(p.send_and_wait(topic, b"") for p in producers))
                used |= {c for p in producers for c in p.client._conns.values()}
            return used

    assert len(asyncio.run(produce())) == len(everyone), "a connection was cut and replaced"
    assert len(endpoint.granted) >= 3
    received = 0
    while received < 14 * len(everyone):
        received += len(next(follower))
    follower.close()
    assert received == 14 * len(everyone)


def test_a_client_waits_out_a_time_without_a_valid_token(secured, namespace, tmp_path):
    settings = Settings(**secured.at("BRIEF"), **token_file(tmp_path, 3600), namespace=namespace)
    ensure_topics(settings, [topic := f"{namespace}.ratings"])

    async def produce():
        producer = AIOKafkaProducer(**aiokafka_options(settings), enable_idempotence=True)
        async with running(producer):
            await producer.send_and_wait(topic, b"before")
            token_file(tmp_path, -2)
            await asyncio.sleep(SESSION_SECONDS)
            sent = await producer.send(topic, b"after")
            assert not (await asyncio.wait([sent], timeout=0.5))[0]
            settings.kafka_oauth_token_file.unlink()
            assert not (await asyncio.wait([sent], timeout=0.5))[0]
            token_file(tmp_path, 3600)
            await sent

    asyncio.run(produce())
    assert sorted(r.value for p in read_topic(settings, topic) for r in p) == [b"after", b"before"]
