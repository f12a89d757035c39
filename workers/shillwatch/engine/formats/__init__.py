"""Everything that shillwatch stores, the number of its format, and the way up from older ones.

One number covers it all. Writing stamps FORMAT, older data is upgraded as it is read, and newer
data is refused by name. The functions are in `upgrades`, and the older layouts in `format_1`.

    what                        its format is                        upgraded by
    a frame                     its first byte                       upgrade_frame
    a record and its notes      the first item of its array          upgrade_records
    a partition's header        its first byte                       upgrade_header
    a partition's outbox        its header's; its frames have theirs
    the deployment record       its field `format`                   defaults of new fields
    the batch job's record      the deployment's                     defaults of new fields
    the archive's manifest      its field `format`                   defaults of new fields
    a Parquet table             the manifest's                       null for a missing column
    a state file                in the manifest's `state_formats`    upgrade_state_file
    a held generation           as a state file; its frames and its casebook have theirs
    the casebook                its field `format`                   upgrade_casebook

Format 1 stamped neither records nor headers. Its code cannot parse a stamped one, so a worker of
that release stops at the first that it meets, and never misreads it.
"""

from collections.abc import Callable

import msgspec

from shillwatch.core.errors import ShillwatchError

FORMAT = 2


class _Numbered(msgspec.Struct):
    format: int


def format_of(stored: bytes | str, decode: Callable[..., _Numbered]) -> int:
    """Read a document's field `format` alone, since a newer one's other fields may be anything."""
    return decode(stored, type=_Numbered).format


def refuse_newer(what: str, found: int) -> None:
    if found > FORMAT:
        raise ShillwatchError(
            f"{what} has format {found}, and this shillwatch reads up to {FORMAT}: upgrade it."
        )
