"""`make services` and `make services-down`."""

import argparse
import sys
from collections.abc import Sequence

from deploy.local.kafka import Kafka
from deploy.local.redis import Redis
from deploy.local.server import SERVICES, Server, ServerError


def up(servers: Sequence[Server]) -> None:
    # Every obstacle is named at once, and before anything has started.
    obstacles = []
    for server in servers:
        try:
            server.check()
        except ServerError as error:
            obstacles.append(str(error))
    if obstacles:
        raise ServerError("\n".join(obstacles))
    for server in servers:
        if not server.pid:
            print(f"Starting {server.name} in {server.folder}", flush=True)
        server.start(detach=True)
        print(f"{server.name} answers on {server.address}")


def down(servers: Sequence[Server]) -> None:
    for server in servers:
        if server.pid:
            server.stop()
            print(f"{server.name} stopped. Its data stays in {server.folder}")
        else:
            print(f"No {server.name} is running from {server.folder}")


def main() -> None:
    actions = {"up": up, "down": down}
    parser = argparse.ArgumentParser(description="Start or stop Kafka and Redis on loopback.")
    parser.add_argument("action", choices=actions)
    action = actions[parser.parse_args().action]
    try:
        action([Kafka(SERVICES / "kafka", 9092), Redis(SERVICES / "redis", 6379)])
    except ServerError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
