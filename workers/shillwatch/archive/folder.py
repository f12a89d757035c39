"""The archive's folder, on a disk or behind a URL."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import platformdirs
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import fs

from shillwatch.config import Settings, variable
from shillwatch.config.names import Names
from shillwatch.core.errors import ShillwatchError


def archive_location(settings: Settings, cluster_id: str) -> str:
    if settings.archive:
        return settings.archive
    # Offsets mean nothing in another cluster, so each has its own.
    data = platformdirs.user_data_path("shillwatch")
    return str(data / "archive" / cluster_id / Names.of(settings).prefix)


def concatenate(tables: Iterable[pa.Table]) -> pa.Table:
    """Join one or more tables by column name. A column that a table lacks is null in its rows."""
    return pa.concat_tables(tables, promote_options="permissive")


class Folder:
    def __init__(self, location: str) -> None:
        try:
            if "://" in location:
                self.filesystem, self.root = fs.FileSystem.from_uri(location)
            else:
                self.filesystem = fs.LocalFileSystem()
                self.root = str(Path(location).expanduser().absolute())
            self.filesystem.create_dir(self.root)
        except (OSError, pa.ArrowException) as error:
            cause = error if "://" not in location else type(error).__name__  # URLs hold secrets.
            raise ShillwatchError(
                f"cannot use the folder in {variable('archive')}: {cause}"
            ) from None

    def path(self, name: str) -> str:
        return f"{self.root}/{name}"

    def names_in(self, folder: str) -> list[str]:
        found = self.filesystem.get_file_info(fs.FileSelector(self.path(folder), True))
        return [f"{folder}/{info.base_name}" for info in found]

    def read(self, name: str) -> bytes | None:
        try:
            with self.filesystem.open_input_stream(self.path(name)) as file:
                return bytes(file.read())
        except FileNotFoundError:
            return None

    def write(self, name: str, data: Any) -> None:
        """A reader sees the old content or all of the new, even after a power cut."""
        path = self.path(name)
        if not isinstance(self.filesystem, fs.LocalFileSystem):
            with self.filesystem.open_output_stream(path) as upload:
                upload.write(data)
            return
        Path(path).parent.mkdir(exist_ok=True)
        with Path(f"{path}.partial").open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        Path(file.name).replace(path)
        folder = os.open(Path(path).parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def read_table(self, name: str, columns: list[str] | None = None) -> pa.Table:
        """A column that the file lacks is all null, and of Arrow's null type."""
        with self.filesystem.open_input_file(self.path(name)) as file:
            table = pq.ParquetFile(file).read(columns)
        if columns is None:
            return table
        for column in columns:
            if column not in table.column_names:
                table = table.append_column(column, pa.nulls(table.num_rows))
        return table.select(columns)

    def write_table(self, name: str, table: pa.Table) -> None:
        buffer = pa.BufferOutputStream()
        pq.write_table(table, buffer, compression="zstd", write_page_checksum=True)
        self.write(name, buffer.getvalue())

    def delete(self, name: str) -> None:
        with suppress(FileNotFoundError):
            if self.filesystem.get_file_info(self.path(name)).type == fs.FileType.Directory:
                self.filesystem.delete_dir(self.path(name))
            else:
                self.filesystem.delete_file(self.path(name))
