"""Stored data carries its format's number, so that an older release never misreads a newer's."""

from collections.abc import Callable

import msgspec

from shillwatch.core.errors import ShillwatchError


class _Numbered(msgspec.Struct):
    format: int


def refuse_newer(
    what: str, stored: bytes | str, decode: Callable[..., _Numbered], newest: int
) -> None:
    """Reads the number alone, since a newer format's other fields may be of any kind."""
    if (found := decode(stored, type=_Numbered).format) > newest:
        raise ShillwatchError(
            f"{what} has format {found}, and this shillwatch reads up to {newest}: upgrade it."
        )
