"""Where each of a rating's fields is found in a platform's own records."""

import re
from collections.abc import Mapping
from itertools import permutations
from typing import Any

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.fields import STATUS, optional_fields

REQUIRED = ("user_id", "item_id", "rating")
FIXED_FIELDS = (*REQUIRED, "timestamp", "event_id", "deleted")

FieldPath = tuple[str, ...]
"""The keys that lead to a value. In a list, a key is a position from 0."""


def field_names() -> tuple[str, ...]:
    """Every field that can be mapped."""
    return (*FIXED_FIELDS, *optional_fields(), STATUS.name)


def field_paths(mapping: Mapping[str, str]) -> dict[str, FieldPath]:
    """Each field's path: the dotted one in `mapping`, or else its own name.

    An optional field is left out if `mapping` gives its name to another field.
    """
    names = field_names()
    for field, path in mapping.items():
        if field not in names:
            raise ShillwatchError(f"cannot map {field!r}: the fields are {', '.join(names)}")
        if not all(path.split(".")) or re.search(r'["\\\x00-\x1f]', path):
            raise ShillwatchError(f"cannot map {field} to {path!r}: write a path like review.stars")
    paths = {field: tuple(mapping.get(field, field).split(".")) for field in names}
    for field in set(names) - {*FIXED_FIELDS, *mapping}:
        if any(paths[other][0] == field for other in mapping):
            del paths[field]
    for one, other in permutations(paths, 2):
        if paths[other][: len(paths[one])] == paths[one]:
            raise ShillwatchError(f"the paths of {one} and {other} overlap: map each to its own")
    return paths


def value_at(document: Any, path: FieldPath) -> Any:
    """The value at the end of a path, or None where the path breaks off."""
    if len(path) == 1 and isinstance(document, dict):
        return document.get(path[0])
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
