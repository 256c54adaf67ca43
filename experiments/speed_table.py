"""Time and memory of `qnest estimate` on a table of 100,000 rows and on one of 1,000,000.

    python experiments/speed_table.py

Each figure is the best of three fresh processes. Imports are paid for first, on a table of 1,000 rows, so
that they do not flatter the ratio: time is that of the command alone, and memory is the growth of the peak.
"""

from __future__ import annotations

import contextlib
import io
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIZES = (100_000, 1_000_000)
CASES = {
    "1,000 text labels, mlmc": "--outer site --method mlmc",
    "100 bins, q-nestexpect": "--outer dose --bins 100 --method q-nestexpect",
}
COMMON = "--phi payoff --weight weight --g call:0 --epsilon 0.01 --seed 1 --json"


def write(path: Path, rows: int) -> None:
    import numpy as np

    rng = np.random.default_rng(0)
    sites = rng.integers(min(1000, rows // 10), size=rows)
    doses = sites / (sites.max() + 1) + rng.uniform(0, 1e-3, rows)
    payoffs = doses - 0.5 + rng.uniform(-1, 1, rows)
    with path.open("w") as file:
        file.write("site,dose,payoff,weight\n")
        for row in zip(sites, doses, payoffs, rng.uniform(1, 2, rows), strict=True):
            file.write("site {},{:.8f},{:.8f},{:.4f}\n".format(*row))


def measure(small: str, path: str, flags: str) -> None:
    from qnest.cli import main

    def run(file: str) -> tuple[float, float]:
        start = time.process_time()
        with contextlib.redirect_stdout(io.StringIO()):
            if code := main(["estimate", file, *flags.split(), *COMMON.split()]):
                sys.exit(code)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return time.process_time() - start, peak / (2**20 if sys.platform == "darwin" else 2**10)

    _, before = run(small)
    seconds, after = run(path)
    print(json.dumps([seconds, after - before, after]))


def child(*arguments: object) -> str:
    command = [sys.executable, __file__, *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = {rows: Path(folder, f"{rows}.csv") for rows in (1000, *SIZES)}
        for rows, path in paths.items():
            child("write", path, rows)  # In a child, because children inherit this process's peak memory.
        print(f"{'case':26}{'rows':>10}{'CPU s':>8}{'added MB':>10}{'peak MB':>9}")
        for name, flags in CASES.items():
            best = []
            for rows in SIZES:
                runs = [json.loads(child("measure", paths[1000], paths[rows], flags)) for _ in range(3)]
                best.append([min(column) for column in zip(*runs, strict=True)])
                print(f"{name:26}{rows:>10,}{best[-1][0]:>8.2f}{best[-1][1]:>10.0f}{best[-1][2]:>9.0f}")
            ratios = [large / small for small, large in zip(*best, strict=True)]
            print(f"{name:26}{'ratio':>10}{ratios[0]:>8.1f}{ratios[1]:>10.1f}{ratios[2]:>9.1f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["write"]:
        write(Path(sys.argv[2]), int(sys.argv[3]))
    elif sys.argv[1:2] == ["measure"]:
        measure(*sys.argv[2:])
    else:
        main()
