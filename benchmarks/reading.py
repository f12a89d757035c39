"""CPU and memory to read a ratings file, beside pyarrow's CSV reader, which checks nothing.

Run: python benchmarks/reading.py [ROWS]
"""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from shillwatch.intake.files import FileOptions, read_ratings

BLOCK = 100_000
RATINGS_PER_USER = 150
"""As in MovieLens 25M."""


def write_ratings(path, rows):
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for start in range(0, rows, BLOCK):
            count = min(BLOCK, rows - start)
            block = {
                "userId": rng.integers(0, rows // RATINGS_PER_USER + 1, count),
                "movieId": rng.zipf(1.3, count) % 60_000,
                "rating": rng.integers(1, 11, count) / 2,
                "timestamp": rng.integers(900_000_000, 1_700_000_000, count),
            }
            options = pyarrow.csv.WriteOptions(include_header=not start)
            pyarrow.csv.write_csv(pa.table(block), file, options)


def seconds(read, rows):
    start = time.process_time()
    if len(read()) != rows:
        raise SystemExit("not every row was read")
    return time.process_time() - start


def main():
    rows = int(sys.argv[1]) if sys.argv[1:] else 2_500_000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "ratings.csv"
        write_ratings(path, rows)
        ours = seconds(lambda: read_ratings(path, FileOptions()).table, rows)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        peer = seconds(lambda: pyarrow.csv.read_csv(path), rows)
    mebibytes = peak >> (20 if sys.platform == "darwin" else 10)
    print(f"{rows:,} rows: {ours:.2f} s of CPU, {ours / peer:.1f} times pyarrow's, {mebibytes} MiB")


if __name__ == "__main__":
    main()
