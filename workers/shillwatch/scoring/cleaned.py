"""Writes the cleaned ratings: those ready to train a recommender."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.fs
import pyarrow.parquet

from shillwatch.core.csv_output import escape_formula
from shillwatch.scoring.generation import Generation
from shillwatch.scoring.snapshot import Snapshot
from shillwatch_models.assessment.trusted_mean import Weights
from shillwatch_models.core.dataset import Ratings
from shillwatch_models.core.scale import Scale
from shillwatch_models.recommend.prevention import Plan, clean_shard, plan_prevention

SCHEMA = pa.schema(
    [
        ("user_id", pa.string()),
        ("item_id", pa.string()),
        ("rating", pa.float64()),
        ("timestamp", pa.float64()),
        ("weight", pa.float64()),
        ("adjusted", pa.bool_()),
    ]
)
ROWS_AT_ONCE = 250_000
"""Bounds the memory for ids as text."""
EXACT_DIGITS = 8
"""A share of the scale is kept to 9 digits, so 8 of them give the platform's own rating back."""
WEIGHT_DIGITS = 6
"""A weight is an estimate, so more digits would only make the file larger."""


@dataclass(frozen=True)
class _Cleaning:
    plan: Plan
    weights: Weights
    user_ids: pa.Array
    item_ids: pa.Array
    scale: Scale


def write_cleaned_csv(path: Path, snapshot: Snapshot, generation: Generation, seed: int) -> None:
    """One file. `adjusted` is 0 or 1."""
    cleaning = _prepare(snapshot, generation, seed, escape_formula)
    # Arrow quotes either all text or none of it.
    quoted = any(
        pc.any(pc.match_substring_regex(ids, '[",\r\n]')).as_py()
        for ids in (cleaning.user_ids, cleaning.item_ids)
    )
    options = pyarrow.csv.WriteOptions(
        include_header=False, quoting_style="needed" if quoted else "none"
    )
    schema = SCHEMA.set(SCHEMA.get_field_index("adjusted"), pa.field("adjusted", pa.int8()))
    with path.open("wb") as file:
        file.write(f"{','.join(SCHEMA.names)}\n".encode())
        for text in snapshot.dataset.each_user_shard(_csv_rows, cleaning, schema, options):
            file.writelines(text)


def write_cleaned_parquet(
    filesystem: pyarrow.fs.FileSystem,
    folder: str,
    snapshot: Snapshot,
    generation: Generation,
    seed: int,
) -> None:
    """One part file per shard, each written where its shard is."""
    cleaning = _prepare(snapshot, generation, seed, str)
    filesystem.create_dir(folder)
    snapshot.dataset.map_users(_write_part, cleaning, filesystem, folder)
    if not snapshot.dataset.n_ratings:
        path = f"{folder}/part-0.parquet"
        pyarrow.parquet.write_table(SCHEMA.empty_table(), path, filesystem=filesystem)


def _prepare(
    snapshot: Snapshot, generation: Generation, seed: int, escape: Callable[[str], str]
) -> _Cleaning:
    weights = generation.weights
    plan = plan_prevention(
        snapshot.dataset, generation.suspect, generation.malicious, weights.user, seed=seed
    )
    user_ids, item_ids = (_id_array(ids, escape) for ids in (snapshot.user_ids, snapshot.item_ids))
    return _Cleaning(plan, weights, user_ids, item_ids, snapshot.scale)


def _id_array(ids: list[str], escape: Callable[[str], str]) -> pa.Array:
    parts = (ids[first : first + ROWS_AT_ONCE] for first in range(0, len(ids), ROWS_AT_ONCE))
    encoded = ([escape(text).encode(errors="replace") for text in part] for part in parts)
    return pa.chunked_array(encoded, pa.large_string()).combine_chunks()


def _csv_rows(
    shard: Ratings, cleaning: _Cleaning, schema: pa.Schema, options: pyarrow.csv.WriteOptions
) -> list[pa.Buffer]:
    parts = []
    for table in _tables(shard, cleaning):
        pyarrow.csv.write_csv(table.cast(schema), text := pa.BufferOutputStream(), options)
        parts.append(text.getvalue())
    return parts


def _write_part(
    shard: Ratings, cleaning: _Cleaning, filesystem: pyarrow.fs.FileSystem, folder: str
) -> None:
    if not len(shard):
        return
    # A user is in one shard only, so the first names it, and a retried shard overwrites itself.
    path = f"{folder}/part-{shard.user[0]}.parquet"
    with pyarrow.parquet.ParquetWriter(path, SCHEMA, filesystem=filesystem) as writer:
        for table in _tables(shard, cleaning):
            writer.write_table(table)


def _tables(shard: Ratings, cleaning: _Cleaning) -> Iterator[pa.Table]:
    cleaned, scale = clean_shard(shard, cleaning.plan), cleaning.scale
    ratings = cleaned.ratings
    # As in the trusted mean: less than the user's own weight on a ring's target or in an incident.
    weight = cleaning.weights.of(ratings).round(WEIGHT_DIGITS)
    digits = EXACT_DIGITS - math.ceil(math.log10(scale.span))
    for first in range(0, len(ratings), ROWS_AT_ONCE):
        rows = slice(first, first + ROWS_AT_ONCE)
        # Adding 0 turns a rounded -0 into 0.
        rating = np.round(scale.from_unit(ratings.value[rows]), digits) + 0.0
        columns = [
            cleaning.user_ids.take(ratings.user[rows]),
            cleaning.item_ids.take(ratings.item[rows]),
            rating.clip(scale.low, scale.high),
            pa.nulls(len(rating)) if ratings.time is None else ratings.time[rows],
            weight[rows],
            cleaned.adjusted[rows],
        ]
        yield pa.table(columns, names=SCHEMA.names).cast(SCHEMA)
