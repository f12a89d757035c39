"""Copies packed records into another layout by field name, so that no offset is ever relied on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shillwatch_models.core.arrays import Records


@dataclass(frozen=True)
class Migration:
    """What an older layout needs beyond a copy by name. It applies wherever that is nested, too."""

    defaults: Mapping[str, Any] = field(default_factory=dict)
    """Values for new fields that must not start at zero."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """The old name of a field, by its new one."""
    finish: Callable[[Records, Records], None] | None = None
    """Called last, with the old records and the new ones, to change the new ones in place."""


def convert(
    old: Records, layout: np.dtype[Any], migrations: Mapping[np.dtype[Any], Migration]
) -> Records:
    """Return `old` in this layout. `migrations` are by the old layout that they apply to.

    A field that `layout` lacks is dropped, and a new one is zero. A number is cast to its new
    type. An array that changes its length keeps its first entries.
    """
    new = np.zeros(old.shape, layout)
    _copy(old, new, migrations)
    return new


def _copy(old: Records, new: Records, migrations: Mapping[np.dtype[Any], Migration]) -> None:
    migration = migrations.get(old.dtype, Migration())
    for name, value in migration.defaults.items():
        new[name] = value
    for name in new.dtype.names or ():
        old_name = migration.renamed.get(name, name)
        if old_name not in (old.dtype.names or ()):
            continue
        source, target = old[old_name], new[name]
        if source.ndim != target.ndim or bool(source.dtype.names) != bool(target.dtype.names):
            raise TypeError(f"the stored field {name} has become another kind: give it a new name")
        shared = tuple(map(slice, map(min, source.shape, target.shape)))
        if target.dtype.names:
            _copy(source[shared], target[shared], migrations)
        else:
            target[shared] = source[shared]
    if migration.finish:
        migration.finish(old, new)
