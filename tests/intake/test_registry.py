"""The client, against a stand-in registry on loopback."""

import asyncio
import json
import shutil
import ssl
import subprocess

import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer, unused_port
from structlog.testing import capture_logs

from shillwatch.core.errors import ShillwatchError
from shillwatch.intake.records import registry
from shillwatch.intake.records.registry import RegistryUnavailableError, SchemaRegistry
from tests.intake.decoding import AVRO_RATING, RATING, T, avro, avro_record, framed, rows, stars
from tests.intake.samples import record

RECORDS = [record(avro(1, AVRO_RATING, RATING))]
ROWS = [("u", "a", 4.5, T)]
ENTRIES = {"/schemas/ids/1": {"schema": json.dumps(AVRO_RATING)}}


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr(registry, "FIRST_PAUSE", 0.001)
    monkeypatch.setattr(registry, "LONGEST_PAUSE", 0.001)


def server(entries=ENTRIES, faults=(), requests=None, port=None, error_code=40403):
    faults = list(faults)

    async def answer(request):
        if requests is not None:
            requests.append(request)
        if faults:
            return web.Response(status=faults.pop(0), text="<html>")
        if request.path in entries:
            return web.json_response(entries[request.path])
        return web.json_response({"error_code": error_code}, status=404)

    app = web.Application()
    app.router.add_get("/{path:.*}", answer)
    return TestServer(app, port=port)


async def decoded_through(url, records, decoder=None, **options):
    decoder = decoder or stars()
    async with SchemaRegistry(url, **options) as client:
        await client.prepare(decoder, records)
        await client.prepare(decoder, records)
    return decoder.decode(records)


def run(stand_in, records=RECORDS, login="", **options):
    async def main():
        async with stand_in:
            url = f"http://{login}127.0.0.1:{stand_in.port}/"
            return await decoded_through(url, records, **options)

    return asyncio.run(main())


@pytest.mark.parametrize(
    "credentials", [{"login": "me:p%40ss@"}, {"username": "me", "password": "p@ss"}]
)
def test_a_schema_is_fetched_once_with_the_credentials(credentials):
    requests = []
    assert rows(run(server(requests=requests), **credentials)) == ROWS
    assert [request.headers["Authorization"] for request in requests] == ["Basic bWU6cEBzcw=="]


@pytest.mark.parametrize("faults", [[500, 503, 429], [401, 403], [404] * 4, [404] * 3, [200]])
def test_an_outage_is_waited_out(faults):
    with capture_logs() as logs:
        decoded = run(server(ENTRIES | {"/subjects": []}, faults), login="me:secret@")
    assert (rows(decoded), decoded.rejected) == (ROWS, [])
    assert logs
    assert "secret" not in str(logs)


def test_a_registry_that_starts_late():
    async def main(logs):
        port = unused_port()
        waiting = asyncio.create_task(decoded_through(f"http://127.0.0.1:{port}", RECORDS))
        for _ in range(1000):
            await asyncio.sleep(0 if logs else 0.01)
        assert "cannot reach" in logs[0]["cause"]
        async with server(port=port):
            return await waiting

    with capture_logs() as logs:
        assert rows(asyncio.run(main(logs))) == ROWS


@pytest.mark.parametrize("error_code", [40403, 404])
def test_an_unknown_schema_blocks_nothing(error_code):
    decoded = run(server(error_code=error_code), [record(framed(2, b"x")), *RECORDS])
    assert (rows(decoded), decoded.rejected[0][1].cause) == (ROWS, "bad_schema")


def test_references():
    def entry(schema, *subjects):
        references = [{"name": s, "subject": s, "version": 3} for s in subjects]
        return {"schema": json.dumps(schema), "references": references}

    user = avro_record("User", id="string")
    whole = avro_record("R", by=avro_record("By", user=user), item_id="string", rating="int")
    entries = {
        "/schemas/ids/1": entry(
            avro_record("R", by="By", item_id="string", rating="int"), "by", "u"
        ),
        "/subjects/by/versions/3": entry(avro_record("By", user="User"), "u"),
        "/subjects/u/versions/3": entry(user),
    }
    value = avro(1, whole, {"by": {"user": {"id": "u"}}, "item_id": "a", "rating": 4})
    decoder = stars(mapping={"user_id": "by.user.id"})
    assert rows(run(server(entries), [record(value)], decoder=decoder))[0][:3] == ("u", "a", 4)


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl makes the certificate")
def test_tls(tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = (
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=r -addext subjectAltName=IP:127.0.0.1"
    )
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True)
    serving = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    serving.load_cert_chain(certificate, key)
    trusting = ssl.create_default_context(cafile=certificate)

    async def main():
        stand_in = server()
        await stand_in.start_server(ssl=serving)
        async with stand_in:
            url = f"https://127.0.0.1:{stand_in.port}"
            async with SchemaRegistry(url) as doubting:
                with pytest.raises(RegistryUnavailableError, match="certificate"):
                    await doubting.fetch(1)
            return await decoded_through(url, RECORDS, ssl_context=trusting)

    assert rows(asyncio.run(main())) == ROWS


@pytest.mark.parametrize(
    "url",
    ["registry:8081", "http://", "http://me:secret@registry:port", "http://me:12/secret@registry"],
)
def test_a_wrong_url_is_not_repeated(url):
    with pytest.raises(ShillwatchError, match=r"must be like https://registry:8081$"):
        SchemaRegistry(url)
