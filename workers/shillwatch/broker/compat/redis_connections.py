"""What redis-py's asyncio client lacks: a shared TLS context, and uniform cluster errors."""

import ssl
from collections.abc import Mapping
from typing import Any

import redis
from redis.asyncio import Connection
from redis.asyncio.cluster import RedisCluster
from redis.exceptions import RedisClusterException, RedisError


def with_tls_context(plain: type[Connection], context: ssl.SSLContext) -> type[Connection]:
    """A subclass of `plain` that connects with this TLS context.

    redis-py's own TLS options take no context, and on a cluster no password for a key.
    """

    class Secured(plain):  # type: ignore[misc, valid-type]
        def _connection_arguments(self) -> Mapping[str, Any]:
            return {**super()._connection_arguments(), "ssl": context}

    return Secured


class ClusterClient(RedisCluster):
    """A cluster client that takes a connection class, and fails only with a `RedisError`."""

    def use_connection_class(self, connection_class: type[Connection]) -> None:
        self.connection_kwargs["connection_class"] = connection_class
        for node in self.nodes_manager.startup_nodes.values():
            node.connection_class = connection_class

    async def execute_command(self, *arguments: Any, **options: Any) -> Any:
        try:
            return await super().execute_command(*arguments, **options)
        except RedisClusterException as error:
            # It is no RedisError, so a cluster that is down would end a worker that should wait.
            cause = error.__cause__
            failure = cause if isinstance(cause, RedisError) else redis.ConnectionError(str(error))
        raise failure
