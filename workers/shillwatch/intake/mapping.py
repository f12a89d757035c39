"""Where each of a rating's fields is found in a platform's own records."""

from typing import Any

REQUIRED = ("user_id", "item_id", "rating")
FIELDS = (*REQUIRED, "timestamp", "event_id", "deleted")

FieldPath = tuple[str, ...]
"""The keys that lead to a value. In a list, a key is a position from 0."""


def value_at(document: Any, path: FieldPath) -> Any:
    """The value at the end of a path, or None where the path breaks off."""
    for depth, key in enumerate(path):
        if isinstance(document, dict):
            if key not in document:
                return document.get(".".join(path[depth:]))  # A key may itself hold dots.
            document = document[key]
        elif isinstance(document, list) and key.isdecimal() and int(key) < len(document):
            document = document[int(key)]
        else:
            return None
    return document
