"""Parquet files. Only the columns in use are read."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from shillwatch.core.errors import ShillwatchError
from shillwatch.intake.files.sheet import BLOCK_ROWS, SAMPLE_ROWS, Block, Places, Sheet, text_of
from shillwatch.intake.files.source import Source, check_expansion
from shillwatch.intake.mapping import FieldPath

MIN_ROW_BYTES = 12
"""What a row costs in memory at the least, however well it was packed."""


def parquet_sheet(source: Source) -> Sheet:
    with _damage_explained():
        file = pq.ParquetFile(source.seekable())
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        declared = sum(group.total_byte_size for group in groups)
        check_expansion(max(declared, MIN_ROW_BYTES * file.metadata.num_rows), source.size)
        paths = list(_paths(file.schema_arrow))
        first = next(file.iter_batches(SAMPLE_ROWS), None)
        sample = [[] if first is None else _texts(_column(first, path)) for path in paths]

    def blocks(places: Places) -> Iterator[Block]:
        rows = size = 0
        tops = list({paths[at][0] for at in places.values()})
        with _damage_explained():
            for batch in file.iter_batches(BLOCK_ROWS, columns=tops):
                cells = {field: _column(batch, paths[at]) for field, at in places.items()}
                size += sum(column.nbytes for column in cells.values())
                check_expansion(size, source.size)
                yield Block(rows + 1 + np.arange(len(batch)), cells, partial(_row, cells), [])
                rows += len(batch)

    return Sheet([".".join(path) for path in paths], sample, blocks, exact_ids=True)


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, KeyError, ValueError) as error:
        raise ShillwatchError(f"it cannot be read as Parquet ({error}). Export it again") from None


def _paths(fields: pa.Schema | pa.StructType, above: FieldPath = ()) -> Iterator[FieldPath]:
    for field in fields:
        if pa.types.is_struct(field.type):
            yield from _paths(field.type, (*above, field.name))
        elif not pa.types.is_nested(field.type):
            yield (*above, field.name)


def _column(batch: pa.RecordBatch, path: FieldPath) -> pa.Array:
    """As numbers, text or bytes. Times become ISO 8601 or epochs, as in any other format."""
    column = batch.column(path[0])
    for name in path[1:]:
        column = pc.struct_field(column, [name])
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if isinstance(kind, pa.BaseExtensionType):
        return pa.array(map(text_of, column.to_pylist()), pa.string())
    if pa.types.is_timestamp(kind):
        per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[kind.unit]
        return pc.divide(column.cast(pa.int64()).cast(pa.float64(), safe=False), per_second)
    if pa.types.is_integer(kind) or pa.types.is_float64(kind):
        return column
    if pa.types.is_float32(kind):
        # Through text, so that 4.1 stays 4.1; whole numbers would lose digits that way.
        whole = pc.equal(pc.floor(column), column)
        return pc.if_else(
            whole, column.cast(pa.float64()), column.cast(pa.string()).cast("float64")
        )
    try:
        text = column.cast(pa.string())
        text.validate(full=True)
    except pa.ArrowInvalid:
        raw = column.cast(pa.binary()).to_pylist()
        return pa.array([cell and _bytes_as_text(cell) for cell in raw], pa.string())
    return text


def _bytes_as_text(cell: bytes) -> str:
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.hex()


def _texts(column: pa.Array) -> list[str]:
    return [text for text in map(text_of, column.to_pylist()) if text]


def _row(cells: dict[str, pa.Array], at: int) -> str:
    return ", ".join(f"{field}={text_of(column[at].as_py())}" for field, column in cells.items())
