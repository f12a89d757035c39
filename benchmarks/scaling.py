"""CPU and peak memory of `scan` and of the batch job, as MovieTweetings is enlarged.

    .venv/bin/python -m benchmarks.scaling DATA scan --times 1 10 25
    .venv/bin/python -m benchmarks.scaling DATA batch --times 100 --dask 3 --worker-memory 500MiB

DATA holds movietweetings/ratings.dat. `scan` is the whole command, from a CSV file to its result
files. `batch` is a generation from the archive to its encoded frames and cleaned table: all but
the traffic with Kafka. Each run is a new process, after one that fills numba's cache.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.usage import cpu, peak_mb

JOB = "import sys, benchmarks.scaling as s; s.generation(*sys.argv[1:])"
MIB = 2**20


def prepare(options, times, giant, path):
    from benchmarks import enlarged

    table = enlarged.enlarged(options.data, times, options.plain_copies)
    if giant:
        table = enlarged.with_giant(table, giant, 1_000_000)
    (enlarged.write_csv if options.command == "scan" else enlarged.write_archive)(table, path)


def generation(location, scheduler=None):
    from shillwatch.core.process_tuning import tune_process

    tune_process()

    from shillwatch.archive.archive import Archive, read_manifest
    from shillwatch.archive.folder import Folder
    from shillwatch.batch.jobs import delivery_of
    from shillwatch.config import Settings
    from shillwatch.engine.tuning import Tuning
    from shillwatch.scoring.archive_snapshot import snapshot_of
    from shillwatch.scoring.cleaned import write_cleaned_parquet
    from shillwatch.scoring.generation import score

    folder, runner = Folder(location), None
    if scheduler:
        from shillwatch.scoring.runners.cluster import Cluster

        runner = Cluster.connect(scheduler, folder)
    snapshot = snapshot_of(Archive(folder, read_manifest(folder)), time.time(), runner)
    result = score(snapshot, 1, Tuning())
    delivery_of(snapshot, result, Settings())
    write_cleaned_parquet(folder.filesystem, folder.path("cleaned"), snapshot, result, 0)
    if runner:
        size = sum(snapshot.dataset.map_users(sys.getsizeof)) * 2
        print(f"The shards by user and by item hold {size / MIB:,.0f} MiB.", file=sys.stderr)
        runner.close()


def measure(options, folder, times, giant=None, cluster=None):
    """Wall seconds, CPU seconds and peak MiB."""
    with tempfile.TemporaryDirectory(dir=folder) as name:
        path = Path(name, "ratings.csv" if options.command == "scan" else "archive")
        # Elsewhere, because a child's peak memory starts at its parent's.
        maker = multiprocessing.Process(target=prepare, args=(options, times, giant, path))
        maker.start()
        maker.join()
        if options.command == "scan":
            command = ["-m", "shillwatch", "scan", path, "--out", Path(name, "out")]
        else:
            command = ["-c", JOB, path, *([cluster.address] if cluster else [])]
        started = time.monotonic()
        process = subprocess.Popen([sys.executable, *command], stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"{options.command} failed")
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / MIB
        return time.monotonic() - started, usage.ru_utime + usage.ru_stime, peak


def report_cluster(cluster):
    for name, process in [
        ("scheduler", cluster.scheduler),
        *(("worker", w) for w in cluster.workers),
    ]:
        print(f"{name:>12}{'':>10}{cpu(process.pid):>10.1f}{peak_mb(process.pid):>10,.0f}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("command", choices=["scan", "batch"])
    parser.add_argument("--times", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--plain-copies", action="store_true", help="copy users unchanged")
    parser.add_argument("--giant", choices=["user", "item"], help="add one with a million ratings")
    parser.add_argument("--dask", type=int, metavar="WORKERS", help="for batch; needs Linux")
    parser.add_argument("--worker-memory", default="1GiB")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        measure(options, folder, 1)
        cluster = None
        if options.dask:
            from tests.support.scale_out import dask_cluster

            cluster = stack.enter_context(dask_cluster(Path(folder)))
            for _ in range(options.dask):
                cluster.add_worker("--memory-limit", options.worker_memory)
        print(f"{'ratings':>12}{'wall s':>10}{'CPU s':>10}{'peak MiB':>10}")
        for times in options.times:
            wall, cpu, peak = measure(options, folder, times, options.giant, cluster)
            rows = times * 100_000 + (1_000_000 if options.giant else 0)
            print(f"{rows:>12,}{wall:>10.1f}{cpu:>10.1f}{peak:>10,.0f}", flush=True)
        if cluster:
            report_cluster(cluster)


if __name__ == "__main__":
    main()
