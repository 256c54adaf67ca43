"""Resident memory over 200 fits and designs, each on six new points of Branin. Needs psutil."""

import time

import numpy as np
import psutil

from qnest.lookahead import design, fit
from qnest.lookahead.objectives import OBJECTIVES


def main():
    branin, rng, sizes = OBJECTIVES["branin"], np.random.default_rng(0), []
    for count in range(-1, 200):  # The first loads the libraries and the compiled code.
        if count == 0:
            start = time.process_time()
        x = rng.uniform(*np.transpose(branin.bounds), size=(6, 2))
        design(fit(x, [branin(point) for point in x], branin.bounds), seed=count + 1)
        sizes.append(psutil.Process().memory_info().rss / 2**20)
    print(*(f"after {count}: {sizes[count]:.1f} MiB" for count in (1, 10, 50, 100, 200)), sep="\n")
    print(f"ratio of 200 to 10: {sizes[200] / sizes[10]:.3f}")
    print(f"{(time.process_time() - start) / 200:.3f} s for each fit and design")


if __name__ == "__main__":
    main()
