"""Totals per user or item over more rows than may be held at once."""

import pyarrow as pa


class Totals:
    """The first two columns are a key and its id. Each other one is reduced as `by` says."""

    def __init__(self, schema: pa.Schema, *by: str) -> None:
        self._schema = schema
        self._by = list(zip(schema.names[1:], ("first", *by), strict=True))
        self._tables = [schema.empty_table()]

    def add(self, rows: pa.Table) -> None:
        self._tables.append(rows)
        # Waiting until as much again has come keeps the cost linear.
        if sum(map(len, self._tables[1:])) >= len(self._tables[0]):
            self.table()

    def table(self) -> pa.Table:
        if len(self._tables) > 1:
            keys = self._schema.names[:1]
            # With threads, the order of a sum would vary.
            rows = pa.concat_tables(self._tables).group_by(keys, use_threads=False)
            totals = rows.aggregate(self._by).select(keys + [f"{c}_{by}" for c, by in self._by])
            self._tables = [pa.table(totals.columns, schema=self._schema)]
        return self._tables[0]
