"""Turns incidents and rings into posts, with a text that is safe to show in a chat."""

import re
import time
from typing import Any

from shillwatch.archive.casebook import RingCase
from shillwatch.config import Settings
from shillwatch.config.names import Names
from shillwatch.console.views.wording import clipped, counted, minute
from shillwatch.console.web.context import CONSOLE, address
from shillwatch.core.events import Incident, ItemEvent, iso_time
from shillwatch.news.posts import (
    IncidentClosed,
    IncidentNews,
    IncidentOpened,
    Notice,
    RingFound,
    RingNews,
    Storm,
    StormNews,
    post_id,
)

NAMED_ITEMS = 5
"""A text names this many items at most."""
_SIGN = re.compile(r"[^\w …-]")
"""The dot too, since a host's name would become a link."""


def as_text(item_id: str) -> str:
    """An id as a code span that can hold no mention, link or markup.

    The two chats share no way to escape, and a code span alone does not stop `<!channel>`. So
    every sign is percent-encoded.
    """

    def encoded(sign: re.Match[str]) -> str:
        return "".join(f"%{byte:02X}" for byte in sign[0].encode())

    return f"`{_SIGN.sub(encoded, clipped(item_id))}`"


class Wording:
    def __init__(self, settings: Settings) -> None:
        self._deployment = Names.of(settings).prefix
        self._origin = settings.console_url or f"http://{settings.http}"
        self._heading = f"[{settings.namespace}] " if settings.namespace else ""

    def opened(self, item: ItemEvent, incident: Incident) -> IncidentOpened:
        data = IncidentNews(incident.id, item.item_id, incident, item.raw_mean, item.trusted_mean)
        so_far = " so far" if incident.state == "open" else ""
        start = f"{minute(incident.start)} UTC" if incident.start else "an unknown time"
        text = (
            f"{_kind(incident).capitalize()} on {as_text(item.item_id)}: "
            f"{counted(incident.raters, 'rating')}{so_far}, from {start}."
        )
        page = address("incident", incident.id)
        fields = self._fields("opened", incident.id, text + _means(data), page)
        return IncidentOpened(data=data, **fields)

    def closed(self, data: IncidentNews) -> IncidentClosed:
        item, incident = as_text(data.item_id), data.incident
        if incident is None:
            text = f"The incident on {item} is withdrawn, or now part of an earlier one."
        else:
            end = "has lasted so long that it counts as a change of opinion"
            if not incident.raters:
                end = "is over, since all of its ratings were deleted or changed"
            elif incident.state != "settled":
                end = f"is over, after {counted(incident.raters, 'rating')}"
            text = f"The {_kind(incident)} on {item} {end}."
            if incident.decision:
                called = "an attack" if incident.decision == "attack" else "legitimate"
                text += f" A reviewer called it {called}."
        page = address("incident", data.incident_id)
        fields = self._fields("closed", data.incident_id, text + _means(data), page)
        return IncidentClosed(data=data, **fields)

    def ring(self, ring: RingCase, item_ids: list[str]) -> RingFound:
        start, end = map(iso_time, ring.window or (None, None))
        data = RingNews(ring.id, len(ring.members), ring.n_targets, item_ids, start, end)
        text = (
            f"A ring of {counted(data.members, 'account')} rated "
            f"{counted(data.targets, 'item')} alike: {_listed(item_ids, data.targets)}."
        )
        fields = self._fields("ring", ring.id, text, address("ring", ring.id))
        return RingFound(data=data, **fields)

    def storm(self, notices: list[Notice]) -> Storm:
        opened = [each.data for each in notices if isinstance(each, IncidentOpened)]
        data = StormNews(
            opened=[news.incident_id for news in opened],
            closed=[each.data.incident_id for each in notices if isinstance(each, IncidentClosed)],
            rings=[each.data.ring_id for each in notices if isinstance(each, RingFound)],
        )
        parts = (
            (data.opened, "incident", "opened"),
            (data.closed, "incident", "closed"),
            (data.rings, "ring", "found"),
        )
        counts = [f"{counted(len(ids), noun)} {verb}" for ids, noun, verb in parts if ids]
        text = f"In short: {', '.join(counts)}."
        if opened:
            opened.sort(key=lambda news: -news.incident.raters if news.incident else 0)
            items = list(dict.fromkeys(news.item_id for news in opened))
            text += f" The largest are on {_listed(items, len(items))}."
        fields = self._fields("storm", "".join(each.id for each in notices), text, CONSOLE)
        return Storm(data=data, **fields)

    def _fields(self, event: str, subject: str, text: str, path: str) -> dict[str, Any]:
        url = self._origin + path
        return {
            "id": post_id(self._deployment, event, subject),
            "timestamp": iso_time(time.time()),
            "text": f"{self._heading}{text}\n{url}",
            "url": url,
        }


def _kind(incident: Incident) -> str:
    if incident.contested:
        return "contest of ratings"
    return "review bomb" if incident.direction == "down" else "push of ratings"


def _means(news: IncidentNews) -> str:
    if news.raw_mean is None or news.trusted_mean is None:
        return ""
    return f" The raw mean is {news.raw_mean:.2f}, and the trusted mean {news.trusted_mean:.2f}."


def _listed(item_ids: list[str], count: int) -> str:
    named = item_ids[:NAMED_ITEMS]
    more = f" and {count - len(named):,} more" if count > len(named) else ""
    return ", ".join(map(as_text, named)) + more
