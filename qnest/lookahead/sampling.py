"""How many normals each level takes, and how they are drawn."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from qnest.errors import LimitError
from qnest.lookahead.acquisitions import Acquisition
from qnest.results import Cost

SAMPLINGS = ("stratified", "random")
MOST_SAMPLES = 2 * 10**7
MOST_FANTASIES = 10**6
"""The most fantasies that each have a maximisation of their own."""


def level_sizes(epsilon: float, first_size: int, first_variance: float) -> list[tuple[int, int]]:
    """(N_l, M_l) by Theorem 1, with M_l = M_0 2^l up to the first that reaches 1 / epsilon^2."""
    target = single_size(epsilon)
    last = max(0, math.ceil(math.log2(target / first_size)))
    budget = (math.sqrt(first_variance * first_size) + last) / epsilon / epsilon
    shares = [math.sqrt(first_variance / first_size), *(1 / (first_size << n) for n in range(1, last + 1))]
    return [(_ceiling(budget * share), first_size << level) for level, share in enumerate(shares)]


def single_size(epsilon: float) -> int:
    return _ceiling(1 / epsilon / epsilon)


def _ceiling(size: float) -> int:
    return max(1, math.ceil(min(size, 1e30) * (1 - 1e-12)))


def checked_cost(acquisition: Acquisition, sizes: list[tuple[int, int]]) -> Cost:
    """The fantasies that a design draws. A batch counts once for each of its points."""
    outer, inner = sum(n for n, _ in sizes), sum(n * m for n, m in sizes)
    cost = Cost(outer * acquisition.batches[0], inner * acquisition.batches[-1])
    maximised = (0, outer, inner)[len(acquisition.batches) - 1]
    for count, limit, what in (
        (cost.queries, MOST_SAMPLES, "samples"),
        (maximised, MOST_FANTASIES, "maximisations"),
    ):
        if count > limit:
            raise LimitError(f"this needs {count:.3g} {what}, and the limit is {limit:.3g}; raise epsilon")
    return cost


@functools.lru_cache(maxsize=32)
def _sobol(power: int, dimension: int) -> np.ndarray:
    from scipy.stats import qmc

    return (qmc.Sobol(dimension, scramble=False, bits=32).random_base2(power) * 2.0**32).astype(np.uint32)


def nets(rng: np.random.Generator, copies: int, count: int, dimension: int) -> np.ndarray:
    """Sobol points, shape (copies, count, dimension), with an independent digital shift for each copy.

    Every point is uniform, and each half of 2^l points has the law of a net of 2^(l-1), so levels telescope.
    """
    shifts = rng.integers(2**32, size=(copies, 1, dimension), dtype=np.uint32)
    return ((_sobol((count - 1).bit_length(), dimension)[:count] ^ shifts) + 0.5) / 2.0**32


@dataclass(frozen=True)
class Tree:
    """Standard normals: `outer`, shape (N, q), and for each of its rows `inner`, shape (N, q', M)."""

    outer: np.ndarray
    inner: np.ndarray

    @classmethod
    def draw(
        cls, acquisition: Acquisition, size: tuple[int, int], sampling: str, rng: np.random.Generator
    ) -> Tree:
        (n, m), first, last = size, acquisition.batches[0], acquisition.batches[-1]
        if sampling == "random":
            return cls(rng.standard_normal((n, first)), rng.standard_normal((n, last, m)))
        outer = nets(rng, 1, n, first)[0]
        if first == 1:
            outer = (rng.permutation(n)[:, None] + nets(rng, n, 1, 1)[:, 0]) / n
        return cls(ndtri(outer), ndtri(nets(rng, n, m, last)).transpose(0, 2, 1).copy())

    def coarse(self, antithetic: bool) -> Tree:
        """Half the inner samples or, if antithetic, both halves as rows of their own (equation 12)."""
        halves = np.split(self.inner, 2, axis=2)[: 1 + antithetic]
        return Tree(np.concatenate([self.outer] * len(halves)), np.concatenate(halves))

    def thinned(self, rows: int, samples: int) -> Tree:
        """A small tree, for a first look, whose rows span the range of the first fantasy."""
        count = len(self.outer)
        order = np.argsort(self.outer[:, 0])
        kept = order[((np.arange(rows) + 0.5) * count / rows).astype(int)] if rows < count else order
        return Tree(self.outer[kept], self.inner[kept, :, :samples])
