"""The papers' figures beside ours: python -m benchmarks.reproduce [--only PAPER ...]."""

import argparse
import sys
from functools import cache
from pathlib import Path

from benchmarks.hua import table
from benchmarks.reproduce_tables import PAPERS, Rows
from controller.sweep.grid import read_sweep
from controller.sweep.runner import run_sweep
from controller.terminal import note

SWEEPS = Path(__file__).parents[1] / "examples" / "sweeps"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(PAPERS), default=list(PAPERS))
    parser.add_argument("--out", type=Path, default=Path("out"), help="keeps finished runs")
    parser.add_argument("--jobs", type=int, help="local processes")
    parser.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler")
    given = parser.parse_args()

    @cache
    def sweep(name: str) -> Rows:
        note(name)
        grid = read_sweep(SWEEPS / f"{name}.yaml")
        rows = run_sweep(grid, given.out / name, given.jobs, given.cluster)
        for row in rows:
            if row.status != "ok":
                sys.exit(f"{name}: {row.labels}, seed {row.seed}, is {row.status}: {row.note}")
        return Rows(rows)

    for paper in given.only:
        for title, headings, lines in PAPERS[paper](sweep):
            table(title, headings, lines)
    return 0


if __name__ == "__main__":
    sys.exit(main())
