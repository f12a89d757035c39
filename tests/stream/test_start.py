"""What stops a worker from starting gets one clear message and no traceback."""

import json
import socket

import pytest
from deploy.local.server import free_port
from tests.support.deployment import run


def message_of(result):
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    return line


@pytest.mark.parametrize(
    ("setting", "value", "hint"),
    [
        ("scale", "5:1", "below the highest"),
        ("scale", "five", "MIN:MAX"),
        ("http", "6066", "HOST:PORT"),
        ("kafka_brokers", "broker", "HOST:PORT"),
        ("batch_interval", "-1", "greater than or equal to 0"),
        ("namespace", "a b", "letters, digits"),
        ("redis_url", "http://user:hunter2@host", "redis://"),
        ("labels_topic", "ratings", "give each its own"),
        ("map", "user_id", "user_id=author.id"),
    ],
)
def test_a_wrong_setting_is_named(setting, value, hint):
    line = message_of(run("worker", **{setting: value}))
    assert f"SHILLWATCH_{setting.upper()}" in line
    assert hint in line
    assert "hunter2" not in line


def test_a_settings_file_is_read_and_checked(tmp_path):
    file = tmp_path / "settings.toml"
    file.write_text("batch_intervall = 5")
    assert "Did you mean batch_interval?" in message_of(run("worker", "--config", file))
    file.write_text('scale = "9:1"\npartitions = 0')
    line = message_of(run("worker", "--config", file, scale="1:9"))
    assert f"partitions in {file} is wrong" in line
    assert "scale" not in line.lower()


def test_an_unreachable_redis_is_named_without_its_password():
    address = f"127.0.0.1:{free_port()}"
    line = message_of(run("worker", redis_url=f"redis://:hunter2@{address}/0"))
    assert address in line
    assert "SHILLWATCH_REDIS_URL" in line
    assert "hunter2" not in line


def test_an_unreachable_kafka_is_named(deployment):
    address = f"127.0.0.1:{free_port()}"
    line = message_of(deployment.run("worker", kafka_brokers=address))
    assert address in line
    assert "SHILLWATCH_KAFKA_BROKERS" in line


def test_a_taken_port_another_scale_and_a_newer_format_are_refused(deployment):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert f"cannot listen on {address}" in message_of(deployment.run("worker", http=address))
    line = message_of(deployment.run("worker", scale="0:10"))
    assert "SHILLWATCH_SCALE is 0:10, but the state in Redis was built with 1:5" in line
    with deployment.redis() as client:
        client.set(f"{deployment.names.prefix}:{{deployment}}:record", json.dumps({"format": 99}))
    assert "has format 99" in message_of(deployment.run("worker"))


def test_help_imports_no_numeric_or_kafka_library(monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    result = run("--help")
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "scipy", "pyarrow", "kafka", "aiokafka", "faust"}
