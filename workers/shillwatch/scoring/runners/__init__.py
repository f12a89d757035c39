"""Where a generation's shards are worked on: threads, or a Dask cluster."""
