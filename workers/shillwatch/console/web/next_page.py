"""The way from one case to the next.

A link from a list carries that list's address as `from`, and the case's place in it as `at`.
"""

from urllib.parse import urlencode

from yarl import URL

from shillwatch.console.cases.queue import Queue, read_queue
from shillwatch.console.cases.queue_entries import KINDS, Entry
from shillwatch.console.cases.selection import Selection
from shillwatch.console.web.context import CONSOLE, Context, address
from shillwatch.core.labels import WITHDRAWALS, LabelKind

LISTS = {CONSOLE: ""} | {f"{CONSOLE}/{kind}": kind for kind in KINDS}
"""The kind of case at each list's path."""


def visit(queue: Queue, entry: Entry, origin: str) -> str:
    """A case's address, for a link from the list at `origin`."""
    rank, key = queue.place(entry)
    place = {"from": origin, "at": "_".join([*map(str, rank), key])}
    return f"{address(entry.kind, entry.key)}?{urlencode(place)}"


async def next_case(context: Context, page: URL) -> str | None:
    """The address of the case after the one on this page, or of its list if that has no more.

    None if the reviewer did not come from a list.
    """
    try:
        origin = URL(page.query["from"])
        *numbers, key = page.query["at"].split("_")
        rank, kind = tuple(map(float, numbers)), LISTS[origin.path]
    except (KeyError, ValueError):
        return None
    origin = URL(origin.path).with_query(origin.query)
    book = await context.archived.casebook()
    queue = await read_queue(context.live, book, Selection.of(kind, origin.query))
    entry = queue.after(rank, key)
    return visit(queue, entry, str(origin)) if entry else str(origin.update_query(end=1))


async def after_decision(context: Context, back: str, label: LabelKind) -> str:
    """`back` is the path and query of the page with the form. The outcome shows on any page.

    After a withdrawal the case is undecided again, so the reviewer stays with it.
    """
    if label in WITHDRAWALS:
        return back
    return await next_case(context, URL(back, encoded=True)) or back
