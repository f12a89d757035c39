"""Settings that native libraries read once, when they are imported."""

import os


def limit_threads() -> None:
    """BLAS's own threads spin between our small products, and shards have threads already."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
