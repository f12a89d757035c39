"""A file or a pipe as bytes or lines: unpacked, decoded, and readable more than once."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from shillwatch.core.errors import ShillwatchError
from shillwatch.core.values import show
from shillwatch.intake.json_text import MAX_RECORD_BYTES

MAX_EXPANSION = 200
"""Unpacked size over packed size. Real ratings reach about 30, and a gzip bomb 1,000."""
FREE_EXPANSION_BYTES = 32 << 20
"""Up to this size any ratio is harmless."""
CHUNK_CHARACTERS = 1 << 21
"""Below the record limit, so that only a chunk's last line can exceed it."""

_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError)
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256)]


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return _WINDOWS_1252[error.object[error.start]], error.start + 1


codecs.register_error("shillwatch.windows-1252", _as_windows_1252)


def check_expansion(unpacked: int, packed: int) -> None:
    if unpacked > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed):
        raise ShillwatchError(
            f"it unpacks to over {MAX_EXPANSION} times its size, which real ratings do not. "
            "If it is sound, give it as an uncompressed CSV file"
        )


class _Unpacked(io.RawIOBase):
    """Stops a bomb as it unpacks. Closing it leaves the file open for the next pass."""

    def __init__(self, stream: Any, file: IO[bytes]) -> None:
        self._stream, self._file, self._total = stream, file, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count: int = self._stream.readinto(buffer)
        self._total += count
        check_expansion(self._total, self._file.tell())
        return count


class Source:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.size = file.seek(0, io.SEEK_END)

    def share_read(self) -> float:
        return self._file.tell() / max(self.size, 1)

    def head(self) -> bytes:
        return self._stream().read(4096)

    def seekable(self) -> IO[bytes]:
        """The content, for the formats that keep their index at the end."""
        return self._file if self._unpack() is self._file else io.BytesIO(self._stream().read())

    def text(self) -> IO[str]:
        """The content with every line end as `\\n`. A byte that is not UTF-8 is Windows-1252."""
        encoding = _encoding_of(self.head())
        errors = "shillwatch.windows-1252" if encoding == "utf-8-sig" else "replace"
        return io.TextIOWrapper(self._stream(), encoding, errors)

    def chunks(self) -> Iterator[str]:
        """Whole lines, without the last line end. A line past the limit is cut just past it."""
        text = self.text()
        while chunk := text.read(CHUNK_CHARACTERS):
            rest = text.readline(MAX_RECORD_BYTES + 1)
            chunk += rest
            while rest and not rest.endswith("\n"):
                rest = text.readline(MAX_RECORD_BYTES)
            chunk = _CODE_FENCE.sub("", chunk) if "```" in chunk else chunk
            # Joined files leave byte-order marks inside, and DOS tools end with Ctrl-Z.
            yield chunk.replace("\n\ufeff", "\n").removesuffix("\x1a").removesuffix("\n")

    def _stream(self) -> io.BufferedReader:
        return io.BufferedReader(_Unpacked(self._unpack(), self._file))

    def _unpack(self) -> Any:
        self._file.seek(0)
        magic = self._file.read(10)
        self._file.seek(0)
        if magic.startswith(b"\x1f\x8b"):
            return gzip.GzipFile(fileobj=self._file, mode="rb")
        if magic.startswith(b"BZh") and magic.endswith(b"1AY&SY"):
            return bz2.BZ2File(self._file)
        if magic.startswith(b"\xfd7zXZ"):
            return lzma.LZMAFile(self._file)
        if magic.startswith(b"PK\x03\x04"):
            return self._zip_member()
        return self._file

    def _zip_member(self) -> IO[bytes]:
        archive = zipfile.ZipFile(self._file)
        check_expansion(sum(part.file_size for part in archive.infolist()), self.size)
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            self._file.seek(0)
            return self._file
        names = [n for n in archive.namelist() if not (n.endswith("/") or n.startswith("__MACOSX"))]
        if len(names) != 1:
            raise ShillwatchError(f"it is an archive of {show(names)}. Unpack it and name one file")
        try:
            return archive.open(names[0])
        except RuntimeError:
            raise ShillwatchError("it is encrypted or packed oddly. Unpack it first") from None


def _encoding_of(head: bytes) -> str:
    for bom, encoding in _BOMS:
        if head.startswith(bom):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if sum(byte < 9 or 14 <= byte < 27 for byte in head) > max(8, len(head) / 20):
        raise ShillwatchError("it is not text, Parquet or a workbook. Save it as CSV or JSON Lines")
    return "utf-8-sig"


@contextmanager
def open_source(path: Path) -> Iterator[Source]:
    """`-` is standard input. Every error raised while the source is open gets its name."""
    piped = str(path) == "-"
    name = "standard input" if piped else str(path)
    try:
        with ExitStack() as stack:
            file: IO[bytes] = sys.stdin.buffer if piped else stack.enter_context(path.open("rb"))
            if piped or not file.seekable():
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(file, copy)
                file = copy
            yield Source(file)
    except ShillwatchError as error:
        raise ShillwatchError(f"{name}: {error}") from None
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise ShillwatchError(f"cannot read {name}: {cause}") from None
