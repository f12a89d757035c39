"""The fields of a form that a browser sent."""

from urllib.parse import parse_qsl

from aiohttp import web

from shillwatch.console.web.refusals import RefusedError

MOST_FIELDS = 20
"""More than any of the console's forms has. It bounds the work of parsing a request."""


async def form_of(request: web.Request) -> dict[str, str]:
    try:
        fields = parse_qsl((await request.read()).decode(), max_num_fields=MOST_FIELDS)
    except ValueError:
        raise RefusedError(400, "that is not one of the console's forms") from None
    return {name: value.replace("\r\n", "\n") for name, value in fields}
