"""What a browser sends: a form's fields, or a page's number."""

from dataclasses import dataclass
from urllib.parse import parse_qsl

from aiohttp import web

from shillwatch.web.refusals import RefusedError

MOST_FIELDS = 20


async def form_of(request: web.Request) -> dict[str, str]:
    try:
        fields = parse_qsl((await request.read()).decode(), max_num_fields=MOST_FIELDS)
    except ValueError:
        raise RefusedError(400, "that is not one of the console's forms") from None
    return {name: value.replace("\r\n", "\n") for name, value in fields}


@dataclass(frozen=True)
class Paging:
    number: int
    size: int
    total: int

    @classmethod
    def of(cls, request: web.Request, total: int, size: int) -> "Paging":
        """A page that does not exist gives the nearest one, as a queue shrinks under its reader."""
        text = request.query.get("page", "")
        asked = int(text[:9]) if text.isdecimal() else 1
        return cls(max(min(asked, -(-total // size)), 1), size, total)

    @property
    def rows(self) -> slice:
        return slice((self.number - 1) * self.size, min(self.number * self.size, self.total))
