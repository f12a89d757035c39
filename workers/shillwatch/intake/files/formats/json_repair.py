"""Undoes what scripts and people do to JSON: trailing commas, comments, NaN, joined documents."""

import json
import re
from contextlib import suppress

_MISTAKES = re.compile(
    rb'("(?:[^"\\]++|\\.)*+"?)|(NaN|-?Infinity)|(\}\s*+(?=\{)|\]\s*+(?=\[))'
    rb"|,(?=\s*+(?:[\]}]|\Z))|(?://|```)[^\n]*+",
    re.DOTALL,
)


def mended(data: bytes | bytearray) -> bytes:
    """Every line stays where it is."""
    return _MISTAKES.sub(_mend, data)


def _mend(mistake: re.Match[bytes]) -> bytes:
    string, constant, unjoined = mistake.groups()
    if string and b"\\ud" in string.lower():
        with suppress(ValueError):
            return json.dumps(json.loads(string), ensure_ascii=False).encode(errors="replace")
    if unjoined:
        return unjoined + b","
    return b'"%s"' % constant if constant else string or b""
