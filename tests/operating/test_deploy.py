"""The local servers, the Makefile, the lock file and the compose file."""

import asyncio
import os
import re
import shutil
import socket
import subprocess
import sys
import uuid
from contextlib import closing

import pytest
import redis
import yaml
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from deploy.environment import lock
from deploy.environment.uv import ROOT, SetupError
from deploy.local import java as local_java
from deploy.local import server as local_server
from deploy.local.__main__ import down, up
from deploy.local.kafka import Kafka
from deploy.local.redis import Redis
from deploy.local.server import HOST, ServerError, free_port
from kafka import KafkaAdminClient
from tests.support.services import running

COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]


def program(folder, name, script):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(f"#!/bin/sh\n{script}\n")
    (folder / name).chmod(0o755)


def test_kafka_commits_and_aborts_transactions(kafka):
    name = f"transactions-{uuid.uuid4().hex}"
    # Once a process has used the worker's clients, aiokafka creates no topic by itself.
    with closing(KafkaAdminClient(bootstrap_servers=kafka)) as admin:
        admin.create_topics({name: {"num_partitions": 1, "replication_factor": 1}})

    async def first_committed():
        async with AIOKafkaProducer(bootstrap_servers=kafka, transactional_id=name) as producer:
            await producer.begin_transaction()
            await producer.send_and_wait(name, b"aborted", partition=0)
            await producer.abort_transaction()
            async with producer.transaction():
                await producer.send(name, b"committed", partition=0)
        async with AIOKafkaConsumer(
            name,
            bootstrap_servers=kafka,
            isolation_level="read_committed",
            auto_offset_reset="earliest",
        ) as consumer:
            return (await consumer.getone()).value

    assert asyncio.run(first_committed()) == b"committed"


def test_redis_keeps_its_data_through_a_crash_and_evicts_nothing(tmp_path):
    with running(Redis, tmp_path / "a folder", {"maxmemory": "64mb"}) as server:
        with redis.Redis.from_url(server.url) as client:
            client.set("key", "value")
        server.kill()
        assert server.pid is None
        server.start()
        with redis.Redis.from_url(server.url, decode_responses=True) as client:
            assert client.get("key") == "value"
            assert client.config_get("maxmemory-policy") == {"maxmemory-policy": "noeviction"}
            assert client.config_get("maxmemory") == {"maxmemory": str(64 * 2**20)}


def test_a_later_command_finds_the_running_server_and_stops_it(tmp_path):
    with running(Redis, tmp_path) as server:
        pid = server.pid
        up([Redis(tmp_path, server.port)])
        assert server.pid == pid
        down([Redis(tmp_path, server.port)])
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection((HOST, server.port))


@pytest.mark.parametrize("with_proc", [True, False], ids=["native", "ps"])
def test_a_process_that_inherited_the_id_is_left_alone(tmp_path, monkeypatch, with_proc):
    if not with_proc:
        if not shutil.which("ps"):
            pytest.skip("ps is not installed")
        monkeypatch.setattr(local_server, "_birth", local_server._birth_from_ps)
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as bystander:
        server = Redis(tmp_path, free_port())
        (tmp_path / "server.pid").write_text(f"{bystander.pid} {local_server._birth(1)}")
        server.stop()
        assert bystander.poll() is None

        born = local_server._birth(bystander.pid)
        (tmp_path / "server.pid").write_text(f"{bystander.pid} {born}")
        server.stop()
        assert bystander.poll() is not None


def test_a_taken_port_is_named_before_anything_starts(tmp_path):
    with running(Redis, tmp_path / "other") as other:
        first = Redis(tmp_path / "first", free_port())
        with pytest.raises(ServerError, match=f"another program listens on {other.address}"):
            up([first, Redis(tmp_path / "second", other.port)])
        assert first.pid is None


def test_a_port_is_given_once_though_nothing_listens_on_it_yet():
    mine = [free_port() for _ in range(300)]
    assert len(set(mine)) == len(mine)
    script = f"import deploy.local.server as s; s._untried_ports = iter({mine}); s.free_port()"
    other = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert "is taken" in other.stderr


def test_a_server_that_dies_at_start_shows_its_log(tmp_path):
    with (
        pytest.raises(ServerError, match="no-such-setting"),
        running(Redis, tmp_path, {"no-such-setting": 1}),
    ):
        pass


@pytest.mark.parametrize(
    "java", [None, "echo 'openjdk version \"11.0.2\"' >&2", "echo 'java version \"1.8.0\"' >&2"]
)
def test_every_missing_program_is_named(tmp_path, monkeypatch, java):
    if java:
        program(tmp_path, "java", java)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("JAVA_HOME", raising=False)
    monkeypatch.setattr(local_java, "SERVICES", tmp_path)
    with pytest.raises(ServerError, match=r"(?s)Java 17 or newer.*Maven.*redis-server"):
        up([Kafka(tmp_path / "kafka", free_port()), Redis(tmp_path / "redis", free_port())])


@pytest.mark.parametrize(("ci", "exit_code"), [("", 0), ("true", 1)])
def test_a_skip_fails_only_in_ci(tmp_path, ci, exit_code):
    (tmp_path / "test_fixture.py").write_text("def test_data_is_there(test_data): pass")
    (tmp_path / "test_module.py").write_text("import pytest\npytest.importorskip('not_there')")
    options = ["-p", "tests.conftest", "--continue-on-collection-errors"]
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options, tmp_path],
        cwd=ROOT,
        env=os.environ | {"CI": ci, "SHILLWATCH_TEST_DATA": ""},
        capture_output=True,
        text=True,
    )
    assert done.returncode == exit_code
    assert ("2 errors" if ci else "2 skipped") in done.stdout


def make_dry_run(path, *arguments):
    command = [shutil.which("make"), "--dry-run", "install", *arguments]
    return subprocess.run(
        command, cwd=ROOT, env={"PATH": str(path)}, capture_output=True, text=True
    )


def python_of_version(folder, name, version):
    pretend = f"import sys; sys.version_info = {version}"
    program(folder, name, f'exec "{sys.executable}" -S -c "{pretend}; $2"')


@pytest.mark.parametrize(
    ("installed", "chosen"),
    [
        ({"python3": (3, 11, 0), "python3.13": (3, 13, 0)}, "python3"),
        ({"python3": (3, 9, 6), "python3.12": (3, 12, 1)}, "python3.12"),
        ({"python3": (3, 99, 0), "python3.12": (3, 12, 1)}, "python3.12"),
        ({"python3": (3, 99, 0)}, "python3"),
    ],
)
def test_make_finds_a_suitable_python(tmp_path, installed, chosen):
    for name, version in installed.items():
        python_of_version(tmp_path, name, version)
    assert make_dry_run(tmp_path).stdout.startswith(f'"{chosen}" -m')


def test_make_says_when_python_is_too_old(tmp_path):
    python_of_version(tmp_path, "python3", (3, 10, 13))
    done = make_dry_run(tmp_path)
    assert done.returncode != 0
    assert "needs Python 3.11 or newer" in done.stderr


def test_the_lock_holds_only_pins_and_hashes():
    pin = r"[\w.-]+==[\w.]+( ; [^\\\n]+)?( \\\n +--hash=sha256:[0-9a-f]{64})+\n"
    assert re.fullmatch(rf"(#[^/\n]*\n)*({pin})+", lock.LOCK.read_text())


def test_a_lock_that_lacks_a_dependency_is_refused(tmp_path, monkeypatch):
    stale = tmp_path / "requirements.lock"
    stale.write_text(re.sub(r"(?m)^msgspec==.*\n( .*\n)*", "", lock.LOCK.read_text()))
    monkeypatch.setattr(lock, "LOCK", stale)
    with pytest.raises(SetupError, match=r"\+ msgspec=="):
        lock.check()


@pytest.mark.parametrize("name", COMPOSE)
def test_a_compose_service_is_pinned_checked_kept_and_on_loopback(name):
    service = COMPOSE[name]
    if "build" in service:
        assert "\nHEALTHCHECK " in (ROOT / service["build"]["dockerfile"]).read_text()
    else:
        assert re.search(r":v?\d+\.\d+\.\d+", service["image"])
        assert service["healthcheck"]["test"]
    assert any(not volume.startswith(".") for volume in service["volumes"])
    assert {port.split(":")[0] for port in service["ports"]} == {"127.0.0.1"}


def test_compose_runs_the_kafka_that_the_tests_run():
    version = COMPOSE["kafka"]["image"].partition(":")[2]
    assert f"<version>{version}</version>" in Kafka.pom.read_text()
