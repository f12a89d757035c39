"""What the first `scan` spends on compiling, and how fast the kernels then are.

    python -m benchmarks.compiling FILE

Each side scans FILE in a new process with an empty cache, and then six more times. One side
compiles as shillwatch does, and the other with plain `numba.njit`. They run at the same time, so
that both meet the same load.
"""

import argparse
import multiprocessing
import os
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache, reduce
from operator import and_
from pathlib import Path

from shillwatch.core.process_tuning import tune_process

SIDES = ("numba's way", "shillwatch")
PATIENCE = 1800


def measure(side, file, together):
    """Each kernel's CPU seconds of compiling and of running, and the results' bytes."""
    tune_process()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["NUMBA_CACHE_DIR"] = str(Path(folder, "cache"))
        import numba

        from shillwatch.commands.scan.command import write_results
        from shillwatch.intake.files import FileOptions
        from shillwatch_models.core.compiled import Kernel

        def timed(kernel, *arguments, **named):
            start = time.thread_time()
            result = kernel.dispatcher(*arguments, **named)
            runs[-1][kernel.__module__, kernel.__name__] += time.thread_time() - start
            return result

        @cache
        def as_numba_would(kernel):
            return numba.njit(nogil=True, cache=True, **kernel.options)(kernel.function)

        Kernel.__call__ = timed
        if side == SIDES[0]:
            Kernel.dispatcher = property(as_numba_would)
            Kernel._numba_type_ = property(lambda kernel: kernel.dispatcher._numba_type_)
        runs, out = [], Path(folder, "out")
        for _ in range(7):
            together.wait(PATIENCE)  # Or one side would run while the other still compiles.
            runs.append(Counter())
            write_results(file, out, None, FileOptions(), 0)
        running = reduce(and_, runs[1:])  # The least of each.
        return runs[0] - running, running, {path.name: path.read_bytes() for path in out.iterdir()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    file, context = parser.parse_args().file, multiprocessing.get_context("spawn")
    with context.Manager() as manager, ProcessPoolExecutor(2, context) as pool:
        sides = pool.map(measure, SIDES, [file] * 2, [manager.Barrier(2)] * 2)
        compiling, running, results = zip(*sides, strict=True)
    for title, (theirs, ours) in (("compiling", compiling), ("running", running)):
        print(f"\n{f'CPU s {title}':<50}{SIDES[0]:>12}{SIDES[1]:>12}")
        print(f"{'all kernels':<50}{theirs.total():12.3f}{ours.total():12.3f}")
        for kernel, seconds in ours.most_common(12):
            print(f"{'.'.join(kernel).partition('.')[2]:<50}{theirs[kernel]:12.3f}{seconds:12.3f}")
    print("\nThe results are", "the same." if results[0] == results[1] else "DIFFERENT.")


if __name__ == "__main__":
    main()
