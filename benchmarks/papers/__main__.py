"""Rerun the papers' experiments, and print the tables of docs/evidence/methods.md."""

import argparse
from pathlib import Path

from benchmarks.papers import clustering, ewma_npc, gr_dr, propagation, svdpp
from benchmarks.papers.common import Data

PAPERS = {
    "svdpp": svdpp,
    "gr-dr": gr_dr,
    "clustering": clustering,
    "ewma-npc": ewma_npc,
    "propagation": propagation,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with ml-100k/ and amazon-spam/")
    parser.add_argument("--paper", choices=PAPERS, action="append", help="default: all five")
    parser.add_argument("--seeds", type=int, default=5, help="runs behind each figure (5)")
    arguments = parser.parse_args()
    if arguments.seeds < 1:
        parser.error("--seeds must be at least 1")
    try:
        data = Data.load(arguments.data)
    except OSError as error:
        parser.error(
            f"cannot read {error.filename}; docs/guides/development.md says where to get it"
        )
    for name in arguments.paper or PAPERS:
        for table in PAPERS[name].tables(data, range(arguments.seeds)):
            print(table, end="\n\n", flush=True)


if __name__ == "__main__":
    main()
