"""Time MLMCb at level 6, K = 2, d = 20 against NumPy's default generator drawing as many normals on one core.

    python experiments/mdp_speed.py

The paper's problem has equal action weights, so its first term draws only each action's length. A second
problem, with unequal weights, draws every component. Compilation is timed apart.
"""

import resource
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from qnest import mdp, parallel


def timed(work):
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def main():
    paper = mdp.lq()
    weights = np.diag(np.linspace(0.5, 1.5, 20)) / 20
    unequal = mdp.LinearQuadratic(paper.A, paper.B, weights, weights, paper.discount, paper.temperature)
    draws = mdp.plan(paper, "mlmcb", level=6).queries

    def estimate(problem, level=6):
        return mdp.estimate_q(problem, method="mlmcb", level=level, seed=0)

    def numpy_normals():
        rng, block = np.random.default_rng(0), np.empty(2**16)
        for _ in range(20 * draws // len(block)):
            rng.standard_normal(out=block)

    warm, _ = timed(lambda: [estimate(problem, 2) for problem in (paper, unequal)])
    print(f"{draws:,} vector draws; compiling or loading the kernels took {warm:.1f} s")
    peer, cpu = timed(numpy_normals)
    print(f"NumPy, {20 * draws:.3g} normals, one core: {peer:.1f} s ({cpu:.1f} s CPU)")
    with ThreadPoolExecutor(2) as pool:
        for name, problem in (("paper's problem", paper), ("unequal weights", unequal)):
            for cores, mapper in (("one core", map), ("two cores", pool.map)):
                with parallel.mapped_by(mapper):
                    wall, cpu = timed(lambda problem=problem: estimate(problem))
                print(f"{name}, {cores}: {wall:.1f} s ({cpu:.1f} s CPU), {wall / peer:.3f} of NumPy's time")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
