"""The archive's tables of cleaned ratings, one per generation."""

import re

import pyarrow as pa
import pyarrow.compute as pc

from shillwatch.archive.folder import Folder


def name_of(generation: int) -> str:
    return f"cleaned/generation={generation}"


def prune(folder: Folder, kept: int) -> None:
    for generation in sorted(_generations(folder), reverse=True)[kept:]:
        folder.delete(name_of(generation))


def remove_users(folder: Folder, user_ids: pa.ChunkedArray) -> None:
    for generation in _generations(folder):
        for name in folder.names_in(name_of(generation)):
            try:
                named = folder.read_table(name, ["user_id"])["user_id"]
            except pa.ArrowInvalid:
                folder.delete(name)  # Left half written by a job that was killed.
                continue
            found = pc.is_in(named, user_ids.combine_chunks())
            if pc.any(found).as_py():
                folder.write_table(name, folder.read_table(name).filter(pc.invert(found)))


def _generations(folder: Folder) -> list[int]:
    matches = map(re.compile(r"cleaned/generation=(\d+)").fullmatch, folder.names_in("cleaned"))
    return [int(match[1]) for match in matches if match]
