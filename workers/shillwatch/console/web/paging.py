"""One page of a long list."""

from dataclasses import dataclass

from aiohttp import web


@dataclass(frozen=True)
class Paging:
    number: int
    size: int
    total: int

    @classmethod
    def of(cls, request: web.Request, total: int, size: int) -> "Paging":
        """The page asked for, or the nearest that exists, since a queue shrinks as it is read."""
        text = request.query.get("page", "")
        asked = int(text[:9]) if text.isdecimal() else 1
        return cls(max(min(asked, -(-total // size)), 1), size, total)

    @property
    def rows(self) -> slice:
        return slice((self.number - 1) * self.size, min(self.number * self.size, self.total))
