"""The cases and labels in the archive, for a reader that does not hold the batch lock."""

import asyncio
from collections.abc import Callable
from typing import Any, TypeVar

import pyarrow as pa

from shillwatch.archive.archive import Archive, Manifest, read_manifest
from shillwatch.archive.casebook import Casebook
from shillwatch.archive.folder import Folder
from shillwatch.archive.generations import CASES
from shillwatch.archive.labels import read_labels
from shillwatch.archive.tables import LABELS

Value = TypeVar("Value")

ATTEMPTS = 3
"""A batch job may delete a file between our reading the manifest and reading that file. Another
attempt starts from the new manifest."""


class ArchivedCases:
    """A cache of the archive's cases and labels.

    Archive files never change, so it reads again only when the manifest lists other files.
    """

    def __init__(self, folder: Folder) -> None:
        self.held = 0
        """The generation that the breaker held back, as of the last read."""
        self._folder = folder
        self._cache: dict[str, tuple[object, Any]] = {}

    async def casebook(self) -> Casebook:
        book = await asyncio.to_thread(
            self._current,
            CASES,
            lambda manifest: manifest.state.get(CASES),
            lambda archive: Casebook.decode(archive.get_state(CASES)),
        )
        return book or Casebook()

    async def labels(self) -> pa.Table:
        table = await asyncio.to_thread(
            self._current,
            "labels",
            lambda manifest: tuple(manifest.tables.get("labels", ())),
            read_labels,
        )
        return LABELS.empty_table() if table is None else table

    def _current(
        self, what: str, files: Callable[[Manifest], object], read: Callable[[Archive], Value]
    ) -> Value | None:
        for left in reversed(range(ATTEMPTS)):
            if (manifest := read_manifest(self._folder)) is None:
                return None
            self.held, names = manifest.held, files(manifest)
            try:
                if what not in self._cache or self._cache[what][0] != names:
                    self._cache[what] = names, read(Archive(self._folder, manifest))
                break
            except FileNotFoundError:
                if not left:
                    raise
        value: Value = self._cache[what][1]
        return value
