"""The optional fields of a rating. Each is declared here, and nowhere else.

Decoders, file readers, frames, the archive and `Dataset` carry whatever this list holds, as named
columns beside the fixed ones. A field that the data does not have gets no column.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from shillwatch.core import values

Value = str | bool | float | None
"""A field's checked value. None means that the rating has none."""


class Kind(StrEnum):
    KEY = "key"
    """An identifier, under the rules for ids. It is stored as text, and the models get its hash."""
    FLAG = "flag"
    NUMBER = "number"
    TIME = "time"
    """Stored as seconds since 1970."""
    TEXT = "text"


_PARSERS: dict[Kind, Callable[[object, str], Value]] = {
    Kind.KEY: values.parse_id,
    Kind.FLAG: values.parse_flag,
    Kind.NUMBER: values.parse_number,
    Kind.TIME: values.parse_time,
    Kind.TEXT: values.parse_text,
}


@dataclass(frozen=True)
class Field:
    name: str
    """Its key in a record, its name in `MAP`, and its column in the archive and in `Ratings`."""
    kind: Kind
    description: str
    """For the input's JSON Schema."""
    aliases: tuple[str, ...] = ()
    """Other headings under which a file may have it, the likeliest first. Case and punctuation
    are ignored."""

    def parse(self, value: Any) -> Value:
        """The checked value, or None for a blank one. Raises `Rejected` if it cannot be read."""
        if value is None or (isinstance(value, str) and not value.strip()):
            return None
        return _PARSERS[self.kind](value, self.name)


OPTIONAL_FIELDS = [
    Field(
        "review_id",
        Kind.KEY,
        "The platform's own id for the review. An edit keeps it.",
        # Not `id`: in some exports that is the product's.
        aliases=("review_uuid", "rating_id", "recommendation_id"),
    ),
    Field(
        "parent_id",
        Kind.KEY,
        "The product of which this item is a variant.",
        aliases=(
            "parent_asin",
            "parent_item_id",
            "parent_product_id",
            "parent_sku",
            "item_group_id",
        ),
    ),
]

STATUS = Field(
    "status",
    Kind.KEY,
    "With the setting PUBLISHED, any other value withdraws the rating. Without, it is ignored.",
    aliases=("review_status", "moderation_status", "review_state", "moderation_state"),
)
"""Found and mapped like the others, but never stored: intake turns it into a rating or a delete."""


def optional_fields() -> dict[str, Field]:
    return {field.name: field for field in OPTIONAL_FIELDS}
