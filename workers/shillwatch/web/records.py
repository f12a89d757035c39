"""The current record of a user or an item, straight from Redis, so that any worker can answer."""

import msgspec
from aiohttp import web
from redis import RedisError

from shillwatch.agents import AGENTS, agent_for
from shillwatch.engine.agent import RECORDS, Agent
from shillwatch.engine.state import Table
from shillwatch.events import Event
from shillwatch.services import Services
from shillwatch.web.access import refusal
from shillwatch_models.dataset import keys_of


async def current_record(services: Services, agent: Agent, key: str) -> Event | None:
    keys = keys_of([key])
    store = services.store(agent.name, int(keys[0]) % services.settings.partitions)
    return agent.describe(Table(agent.tables[RECORDS], keys, await store.load(RECORDS, keys)))[0]


def record_routes(services: Services) -> list[web.RouteDef]:
    def route(agent: Agent) -> web.RouteDef:
        async def answer(request: web.Request) -> web.Response:
            try:
                event = await current_record(services, agent, request.match_info["id"])
            except RedisError:
                return refusal(503, "Redis is not answering")
            if event is None:
                return refusal(404, f"no such {agent.name} has been seen")
            return web.Response(body=msgspec.json.encode(event), content_type="application/json")

        # An id is any text, slashes and line breaks included.
        return web.get(f"/v1/{agent.name}s/{{id:[\\s\\S]+}}", answer)

    return [route(agent_for(services.settings, name)) for name in AGENTS]
