"""Turns a template and the records that it names into a page."""

import base64
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from shillwatch.console.views import drawing, wording
from shillwatch.console.views.incident_values import incident_values
from shillwatch.console.views.reason_text import reason_text
from shillwatch.console.views.review_text import review_line, review_start
from shillwatch.core.events import ItemEvent, UserEvent
from shillwatch.core.terminal import printable
from shillwatch.engine.item.notes import MAX_INCIDENTS
from shillwatch_models.core.scale import Scale
from shillwatch_models.papers.score_names import SCORE_NAMES

_FILTERS = (
    *("cause_of", "clipped", "counted", "day", "figure", "minute", "moment", "percent"),
    *("reputation", "score", "sentence", "sharers", "short_id", "yes_or_no"),
)
_STYLE = "".join(
    files(__package__).joinpath(f"templates/{name}.css").read_text("utf-8")
    for name in ("style", "cases", "queue", "print")
)
POLICY = (
    "default-src 'none'; img-src data:; base-uri 'none'; form-action 'self'; style-src "
    f"'sha256-{base64.b64encode(hashlib.sha256(_STYLE.encode()).digest()).decode()}'"
)
"""The Content-Security-Policy: one style sheet, and nothing else."""


@dataclass(frozen=True)
class PageData:
    """What every page needs besides its case: the scale, links, and the records that it names."""

    scale: Scale
    link: Callable[[str, int | str], str | None]
    """The address of an account, item or ring, by its key or id. None if it has none."""
    users: Mapping[int, UserEvent] = field(default_factory=dict)
    items: Mapping[int, ItemEvent] = field(default_factory=dict)
    """By key. A user who is missing has been erased, and is left out."""
    longest_text: int = 600
    """Characters of a reason or a review."""


def render(template: str, page_data: PageData, **values: Any) -> str:
    scale = page_data.scale
    return (
        _environment()
        .get_template(template)
        .render(
            values,
            scale=scale,
            link=page_data.link,
            users=page_data.users,
            items=page_data.items,
            longest_text=page_data.longest_text,
            mean=lambda value: wording.mean(value, scale),
            rating=lambda share: wording.figure(scale.from_unit(round(share, 6))),
            points=lambda share: wording.figure(share * scale.span),
        )
    )


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("shillwatch.console.views"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    environment.filters |= {name: getattr(wording, name) for name in _FILTERS}
    environment.filters |= {"printable": printable, "thousands": "{:,}".format}
    environment.filters |= {f.__name__: f for f in (reason_text, review_line, review_start)}
    environment.globals |= {"draw": drawing, "style": Markup(_STYLE), "policy": POLICY}
    environment.globals |= {"identifier": wording.identifier, "incident_values": incident_values}
    environment.globals |= {"MAX_INCIDENTS": MAX_INCIDENTS, "SCORE_NAMES": SCORE_NAMES}
    return environment
