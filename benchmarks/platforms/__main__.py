"""Print a table of real sets' figures beside their targets. A measure scans only what it needs."""

import argparse
from pathlib import Path

from benchmarks.platforms.measures import MEASURES, Figure
from benchmarks.platforms.scans import RealSet
from tests.support.platforms import PLATFORMS


def row(name: str, figure: Figure) -> str:
    value = f"{figure.value:{figure.style}}" + (f" ({figure.detail})" if figure.detail else "")
    target = ""
    if figure.limit is not None:
        target = f"{'≥' if figure.at_least else '≤'} {figure.limit:{figure.style}}"
        target += "" if figure.met else ", **missed**"
    return f"| `{name}` | {figure.what} | {value} | {target} |"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.platforms", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real ratings")
    parser.add_argument("--sets", nargs="+", choices=PLATFORMS, default=list(PLATFORMS))
    parser.add_argument("--measures", nargs="+", choices=MEASURES, default=list(MEASURES))
    parser.add_argument(
        "--orders", type=int, default=1, help="further scans under other ids, for attacks and order"
    )
    options = parser.parse_args()
    print("| set | measure | result | target |", "|---|---|---|---|", sep="\n")
    for name in options.sets:
        real = RealSet(options.data, name, options.orders)
        for measure in options.measures:
            for figure in MEASURES[measure](real):
                print(row(name, figure), flush=True)


if __name__ == "__main__":
    main()
