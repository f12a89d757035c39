"""The gauges behind the alerts, against real servers."""

import asyncio
import math
import time
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
from deploy.local.redis import Redis
from kafka.admin import ConfigResource, ConfigResourceType
from prometheus_client.parser import text_string_to_metric_families
from tests.support.deployment import Deployment
from tests.support.services import running

from shillwatch.config import Settings
from shillwatch.config.metrics import Metrics
from shillwatch.services import connect
from shillwatch.stream import shared_gauges
from shillwatch.stream.backlog import Backlog
from shillwatch.stream.shared_gauges import SharedGauges


@asynccontextmanager
async def scraper(settings):
    async with connect(settings) as services:
        metrics = Metrics()
        gauges = SharedGauges(services, metrics)

        async def scrape():
            await gauges.refresh()
            families = text_string_to_metric_families(metrics.render().decode())
            return {
                " ".join([sample.name.removeprefix("shillwatch_"), *sample.labels.values()]): (
                    sample.value
                )
                for family in families
                for sample in family.samples
            }

        follower = asyncio.create_task(gauges.follow_retention())
        yield scrape
        assert not follower.done()
        follower.cancel()


def scraped_once(settings):
    async def scrape_once():
        async with scraper(settings) as scrape:
            return await scrape()

    return asyncio.run(scrape_once())


@pytest.mark.parametrize(("ahead", "seconds"), [(0, 0), (30, 30), (500, 500)])
def test_the_wait_is_the_age_of_the_oldest_unread_record(ahead, seconds):
    # Ten records come each second, and the reader keeps a fixed distance.
    backlog = Backlog(0, 10, now=1)
    for now in range(1, 2000):
        backlog.update(max(10 * (now - ahead) - 1, 0), 10 * now, now)
    assert backlog.records == 10 * ahead + 1
    assert backlog.waited(now) == pytest.approx(seconds, rel=0.011)
    assert backlog.moved == now


def test_a_backlog_that_stands_for_a_day_stays_small():
    backlog = Backlog(5, 6, now=0)
    for now in range(86_401):
        backlog.update(5, 6 + now, now)
    assert (backlog.waited(now), backlog.moved, backlog.records) == (86_400, 0, 86_401)
    assert len(backlog._ends) < 1000


@pytest.mark.parametrize(
    ("values", "interval"),
    [({"batch_interval": 0}, 0), ({"batch_interval": 60}, 60), ({"batch_expected_interval": 7}, 7)],
)
def test_the_interval_follows_whoever_starts_the_batch(deployment, values, interval):
    settings = Settings(**deployment.values | values)
    assert scraped_once(settings)["batch_interval_seconds"] == interval


def test_a_change_of_retention_is_followed(deployment, monkeypatch):
    monkeypatch.setattr(shared_gauges, "RETENTION_INTERVAL", 0.1)

    async def follow():
        async with scraper(deployment.settings) as scrape, asyncio.timeout(60):
            for ms, seconds in (("7200000", 7200), ("-1", math.inf)):
                topic = deployment.names.by_item
                with deployment.admin() as admin:
                    change = ConfigResource(ConfigResourceType.TOPIC, topic, {"retention.ms": ms})
                    admin.alter_configs([change])
                while (await scrape())["kafka_retention_seconds"] != seconds:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)

    asyncio.run(follow())


def test_a_certificate_that_is_being_replaced_does_not_end_the_worker(deployment, tmp_path):
    async def follow():
        async with connect(deployment.settings) as services:
            tls = {"kafka_security_protocol": "SSL", "kafka_tls_ca_file": tmp_path / "gone.pem"}
            services = replace(services, settings=Settings(**deployment.values | tls))
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(SharedGauges(services, Metrics()).follow_retention(), 0.2)

    asyncio.run(follow())


@pytest.mark.parametrize(
    ("config", "limit"),
    [({"maxmemory": "64mb"}, 64 * 2**20), ({"rename-command INFO": '""'}, None)],
    ids=["without CONFIG", "without INFO too"],
)
def test_memory_on_a_managed_redis(kafka, tmp_path, config, limit):
    with running(Redis, tmp_path, config | {"rename-command CONFIG": '""'}) as server:
        values = scraped_once(Deployment(kafka, server.url, tmp_path).settings)
    assert values["reachable redis"] == 1
    assert values.get("redis_limit_bytes") == limit
    assert 0 < values["redis_used_bytes"] < limit if limit else "redis_used_bytes" not in values


def test_an_outage_of_redis_shows_no_false_zero_and_stops_no_age(kafka, tmp_path):
    async def watch(server):
        settings = Deployment(kafka, server.url, tmp_path).settings
        async with scraper(settings) as scrape:
            server.kill()
            unread = await scrape()
            assert unread["reachable redis"] == 0
            assert "batch_failures_total" not in unread

            server.start()
            before, then = await scrape(), time.time()
            assert (before["reachable redis"], before["batch_failures_total"]) == (1, 0)
            server.kill()
            passed, after = time.time() - then, await scrape()
            assert after["reachable redis"] == 0
            assert after["archive_age_seconds"] >= before["archive_age_seconds"] + passed

    with running(Redis, tmp_path) as server:
        asyncio.run(watch(server))
