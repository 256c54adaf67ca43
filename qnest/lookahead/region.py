"""Where a design looks: candidates for the global searches, and step limits for the local ones."""

from __future__ import annotations

import numpy as np

from qnest.lookahead.ascent import climb
from qnest.lookahead.fantasy import Candidates
from qnest.lookahead.process import Process
from qnest.lookahead.reward import rewards
from qnest.lookahead.sampling import nets

REACH = 0.25
"""The size of a mode, in lengthscales: the longest step, and the distance between distinct points."""


class Region:
    """`count` candidates, dense where the expected improvement is high, with its local maxima among them."""

    def __init__(self, process: Process, count: int, tolerance: float, rng: np.random.Generator) -> None:
        self.process, self.tolerance, self._rng = process, tolerance, rng
        self.reach = REACH * np.minimum(process.lengthscales, 1.0)
        spread = nets(rng, 1, 4 * count, len(self.reach))[0] * 1.06 - 0.03  # Some land on the faces.
        leaders = process.points[np.argsort(-process.values)[:3]]
        pool = Candidates(process, np.vstack([spread.clip(0, 1), self._cloud(leaders, count // 4)]))
        starts = pool.points[self.distinct(pool.points, pool.improvement, 8)]
        peaks, _ = climb(lambda x, _: immediate(process, x), starts[:, None], self.limits(1))
        keys = 0.5 * np.log(np.maximum(pool.improvement, 1e-300)) + rng.gumbel(size=len(pool.points))
        self.candidates = Candidates(
            process, np.vstack([peaks[:, 0], pool.points[np.argsort(-keys)[:count]]])
        )

    def _cloud(self, centres: np.ndarray, count: int) -> np.ndarray:
        d = len(self.reach)
        radii = self.reach / np.sqrt(d) * np.geomspace(0.05, 3, count)[:, None]
        return (centres[:, None] + radii * self._rng.standard_normal((count, d))).reshape(-1, d).clip(0, 1)

    def add_near(self, points: np.ndarray) -> None:
        """Add candidates around these points: after a high fantasy, the next best point is close by."""
        cloud = self._cloud(points.reshape(-1, len(self.reach))[:32], 8)
        self.candidates = Candidates(self.process, np.vstack([self.candidates.points, cloud]))

    def limits(self, q: int, near: np.ndarray | None = None) -> np.ndarray:
        """What `ascent.step` needs for a batch of q points, which may be held within reach of `near`."""
        reach = np.tile(self.reach, q)
        limits = np.array([np.zeros_like(reach), np.ones_like(reach), reach, self.tolerance * reach])
        if near is not None:
            limits[:2] = np.clip([near.ravel() - reach, near.ravel() + reach], 0, 1)
        return limits

    def distinct(self, points: np.ndarray, scores: np.ndarray, count: int, apart: float = 1.0) -> list[int]:
        """The indices of up to `count` points or batches, best first, no two within `apart` reaches."""
        scaled = (points / (apart * self.reach)).reshape(len(points), -1)
        scores = np.array(scores)
        chosen: list[int] = []
        while len(chosen) < count and scores.max() > -np.inf:
            chosen.append(int(scores.argmax()))
            scores[((scaled - scaled[chosen[-1]]) ** 2).sum(axis=1) < 1] = -np.inf
        return chosen


def immediate(
    process: Process, x: np.ndarray, outer: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """EI, or q-EI over the normals `outer`, shape (N, q), and its gradient, for batches (G, q, d)."""
    groups, q, d = x.shape
    draws = np.empty((q, 0)) if outer is None else outer.T
    inner = np.broadcast_to(draws, (groups, 1, *draws.shape))
    paths, normals = np.empty((groups, 0, d)), np.empty((groups, 1, 0))
    values, slopes, _ = rewards(process.posterior, paths, normals, inner, x[:, None])
    return values[:, 0], slopes
