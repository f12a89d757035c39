"""A connection that Kafka resets is an outage, and no error that ends a part goes unseen."""

import asyncio
from types import SimpleNamespace

import pytest
import uvloop
from aiokafka.conn import create_conn
from aiokafka.errors import KafkaConnectionError
from aiokafka.protocol.metadata import MetadataRequest

from shillwatch.broker.clients import aiokafka_options
from shillwatch.broker.frame_producer import running
from shillwatch.config import Settings
from shillwatch.stream.worker import failure_of


@pytest.mark.parametrize("passes", range(4))
def test_a_request_just_after_a_reset_fails_as_an_outage(kafka, passes):
    async def check():
        aiokafka_options(Settings())
        host, port = kafka.split(":")
        connection = await create_conn(host, int(port))
        connection._writer.transport.abort()
        for _ in range(passes):
            await asyncio.sleep(0)
        with pytest.raises(KafkaConnectionError):
            await connection.send(MetadataRequest([]))
        assert not connection.connected()

    uvloop.run(check())


async def await_cancelled_task():
    """As aiokafka's consumer does when it stops during an outage."""
    task = asyncio.create_task(asyncio.sleep(60))
    task.cancel()
    await task


def test_stopping_a_client_does_not_hide_the_error_that_led_to_it():
    async def fail():
        async with running(
            SimpleNamespace(start=lambda: asyncio.sleep(0), stop=await_cancelled_task)
        ):
            raise KeyError("the cause")

    with pytest.raises(KeyError, match="the cause"):
        asyncio.run(fail())


def test_a_part_that_nobody_cancelled_has_failed():
    async def check():
        parts = await_cancelled_task(), asyncio.sleep(60), asyncio.sleep(0)
        stray, cancelled, _ = tasks = [asyncio.create_task(part) for part in parts]
        cancelled.cancel()
        await asyncio.wait(tasks)
        assert [failure_of(task) is not None for task in tasks] == [True, False, False]
        assert "await_cancelled_task" in str(failure_of(stray))

    asyncio.run(check())
