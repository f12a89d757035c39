"""What a person can say about a file that the file does not say itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from shillwatch_models.core.scale import Scale


@dataclass(frozen=True)
class FileOptions:
    scale: Scale | None = None
    """None infers it from the ratings."""
    unrated: str | float | None = None
    """A placeholder in the rating column. Its rows are dropped and counted."""
    mapping: Mapping[str, str] = field(default_factory=dict)
    """From a field to its column: a name, a dotted path, or a position from 1."""
    dates: str | None = None
    """`dmy`, `mdy` or `ymd`: the order in dates like 01/02/03."""
