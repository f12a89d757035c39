"""SVD++ beside Surprise's: CPU to fit, and RMSE, on the same random 80/20 split.

    .venv/bin/python benchmarks/svdpp.py RATINGS [--scan]

RATINGS is any file that `shillwatch scan` reads, such as MovieLens 100K's u.data. Surprise is no
dependency of shillwatch, so uv installs it into a throwaway environment; `--surprise-python` names
an interpreter that has it already. Each library runs with its own default settings, on one thread.
Our fit is timed after numba has compiled it, and `--scan` shows a run that has to compile as well.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SURPRISE = "scikit-surprise==1.1.5"
REPEATS = 5

# Runs in Surprise's environment. `cache_ratings` is its own option for a faster SVD++.
PEER = """
import json, sys, time
import numpy as np
import surprise

split = np.load(sys.argv[1])
data = surprise.dataset.Dataset(surprise.Reader(rating_scale=tuple(split["scale"])))
training = data.construct_trainset([(*row, None) for row in split["training"].tolist()])
results = {}
for cache in (False, True):
    model = surprise.SVDpp(cache_ratings=cache, random_state=0)
    start = time.process_time()
    model.fit(training)
    seconds = time.process_time() - start
    rmse = surprise.accuracy.rmse(model.test(split["test"].tolist()), verbose=False)
    results[f"Surprise {surprise.__version__}, cache_ratings={cache}"] = seconds, rmse
print(json.dumps(results))
"""


def fit_ours(file, seed, split_file):
    """CPU seconds and RMSE. Also saves the split for the peer."""
    import numpy as np

    from shillwatch.intake.files import FileOptions, read_ratings
    from shillwatch_models.papers.svdpp import fit_svdpp

    table = read_ratings(file, FileOptions()).table
    ratings, scale = table.current(), table.scale
    chosen = np.random.default_rng(seed).permutation(len(ratings)) < 0.8 * len(ratings)
    training, test = ratings.take(chosen), ratings.take(~chosen)
    rows = np.column_stack([ratings.user, ratings.item, scale.from_unit(ratings.value)])
    np.savez(split_file, training=rows[chosen], test=rows[~chosen], scale=[scale.low, scale.high])

    model, seconds = fit_svdpp(training), []
    for _ in range(REPEATS):
        start = time.process_time()
        model = fit_svdpp(training)
        seconds.append(time.process_time() - start)
    errors = scale.span * (model.predict(test.user, test.item) - test.value)
    return statistics.median(seconds), float(np.sqrt(np.mean(errors**2)))


def surprise_command(python):
    if python:
        return [python]
    uv = shutil.which("uv") or shutil.which(Path(__file__).parents[1] / ".tools/bin/uv")
    if not uv:
        sys.exit(f"Install uv, or pass --surprise-python with an interpreter that has {SURPRISE}")
    return [uv, "run", "--quiet", "--isolated", "--no-project", "--with", SURPRISE, "python"]


def run_scan(file, folder):
    """CPU seconds and peak megabytes. Compiled code is cached in `folder`, which starts empty."""
    command = [sys.executable, "-m", "shillwatch", "scan", file, "--out", folder / "scan"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "numba")}
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit("shillwatch scan failed")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return usage.ru_utime + usage.ru_stime, peak_bytes / 1e6


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("ratings", type=Path)
    parser.add_argument("--scan", action="store_true", help="also time a scan of the whole file")
    parser.add_argument("--seed", type=int, default=0, help="of the split")
    parser.add_argument("--surprise-python", metavar="PYTHON")
    options = parser.parse_args()
    peer = surprise_command(options.surprise_python)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        # First, while this process is small: a child's peak memory starts at its parent's.
        runs = ("first run, compiling", "later run") if options.scan else ()
        scans = {run: run_scan(options.ratings, folder) for run in runs}
        ours = fit_ours(options.ratings, options.seed, folder / "split.npz")
        printed = subprocess.check_output([*peer, "-c", PEER, folder / "split.npz"])
    theirs = json.loads(printed)

    fastest = min(seconds for seconds, _ in theirs.values())
    print(f"{'fit on 80%':<38}{'CPU s':>8}{'RMSE':>9}{'speed':>8}")
    for label, (seconds, rmse) in (theirs | {"shillwatch": ours}).items():
        print(f"{label:<38}{seconds:>8.3f}{rmse:>9.4f}{fastest / seconds:>7.1f}x")
    if scans:
        print(f"\n{'scan of 100%':<38}{'CPU s':>8}{'peak MB':>9}  of Surprise's faster fit")
    for label, (seconds, megabytes) in scans.items():
        print(f"{label:<38}{seconds:>8.3f}{megabytes:>9.0f}{seconds / fastest:>7.2f}x")


if __name__ == "__main__":
    main()
