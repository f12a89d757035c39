"""The two agents, as a deployment's settings make them."""

from shillwatch.config import Settings
from shillwatch.engine.agent import Agent
from shillwatch.engine.item.agent import ItemAgent
from shillwatch.engine.tuning import Tuning
from shillwatch.engine.user.agent import UserAgent

AGENTS = ("item", "user")


def agent_for(settings: Settings, name: str, partition: int = 0) -> Agent:
    return (
        ItemAgent(settings.scale, partition) if name == "item" else UserAgent(Tuning.of(settings))
    )
