"""Batched rank-one fantasy updates on a finite set of candidates, and the best candidates afterwards."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from qnest.lookahead.ascent import compiled
from qnest.lookahead.process import Process
from qnest.lookahead.reward import dense


def expected_excess(gap: np.ndarray, spread: np.ndarray | float) -> np.ndarray:
    """E[(gap + spread Z)+] for a standard normal Z."""
    z = gap / spread
    return gap * ndtr(z) + spread * np.exp(-0.5 * z * z) / math.sqrt(2 * math.pi)


_EXCESS = expected_excess(np.arange(-1024, 1026) / 128, 1.0)


class Candidates:
    """The posterior at fixed points of the unit cube."""

    def __init__(self, process: Process, points: np.ndarray) -> None:
        self.process, self.points = process, points
        self.mean, self.variance, self.explained = process.moments(points)

    @cached_property
    def covariance(self) -> np.ndarray:
        return self.process.kernel(self.points, self.points) - self.explained @ self.explained.T

    @cached_property
    def improvement(self) -> np.ndarray:
        return expected_excess(self.mean - self.process.best, np.sqrt(self.variance + self.process.jitter))

    def update(self, paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What fantasies along each of G paths, shape (G, k, d), do to its own points and to the candidates.

        Returns the means now, shape (G, k + C), and the loadings, shape (G, k, k + C). After fantasies with
        the standard normals `z`, the means are `means + z @ loadings`, and the covariance has lost
        `loadings.T @ loadings`.
        """
        (groups, k, _), process = paths.shape, self.process
        mean, _, explained = process.moments(paths)
        own = process.kernel(paths, paths) - explained @ explained.transpose(0, 2, 1)
        cross = process.kernel(paths, self.points) - explained @ self.explained.T
        loadings = np.concatenate([own, cross], axis=2)
        for a in range(k):
            row = loadings[:, a]
            row[:, :a] = 0
            row[:, a] = np.maximum(row[:, a], 0) + process.jitter
            row /= np.sqrt(row[:, a, None])
            loadings[:, a + 1 :] -= row[:, a + 1 : k, None] * row[:, None]
        return np.hstack([mean, np.broadcast_to(self.mean, (groups, len(self.mean)))]), loadings

    def choose(
        self, paths: np.ndarray, normals: np.ndarray, inner: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The reward of a greedy batch for each fantasy, and that batch. Shapes are as in `rewards`."""
        (groups, rows, q, samples), k, count = inner.shape, paths.shape[1], len(self.points)
        means, loadings = self.update(paths)
        best = (means[:, None, :k] + normals @ loadings[:, :, :k]).max(axis=2, initial=self.process.best)
        loadings = dense(loadings[:, :, k:])
        variance = np.maximum(self.variance - (loadings**2).sum(axis=1), 0) + self.process.jitter
        values, picks = np.empty((groups, rows)), np.empty((groups, rows, q), dtype=np.int64)
        covariance = self.covariance if q > 1 else np.empty((0, 0))
        work = np.empty((q + 4, count)), np.empty(samples)
        given = dense(self.mean), covariance, variance, loadings, dense(normals), dense(inner), dense(best)
        _choose(given, values, picks, work)
        return values, self.points[picks]


@compiled
def _choose(
    given: tuple[np.ndarray, ...], values: np.ndarray, picks: np.ndarray, work: tuple[np.ndarray, np.ndarray]
) -> None:
    mean, covariance, variance, loadings, normals, inner, best = given
    (groups, rows, q, samples), count = inner.shape, len(mean)
    columns, floor = work
    gap, left, score, outcome = columns[q], columns[q + 1], columns[q + 2], columns[q + 3]
    for group in range(groups):
        for row in range(rows):
            for c in range(count):
                gap[c], left[c] = mean[c] - best[group, row], variance[group, c]
            for a in range(normals.shape[2]):
                for c in range(count):
                    gap[c] += normals[group, row, a] * loadings[group, a, c]
            for j in range(samples):
                floor[j] = 0.0
            for a in range(q):
                spread = columns[a]
                for c in range(count):
                    spread[c], score[c] = math.sqrt(left[c]), 0.0
                if samples == 0:
                    for c in range(count):
                        z = min(max(gap[c] / spread[c], -8.0), 8.0) * 128 + 1024
                        cell = int(z)
                        excess = _EXCESS[cell] + (z - cell) * (_EXCESS[cell + 1] - _EXCESS[cell])
                        score[c] = max(spread[c] * excess, gap[c])
                for j in range(samples):
                    source, held, draw = gap, floor[j], inner[group, row, a, j]
                    for b in range(a):
                        earlier = inner[group, row, b, j]
                        for c in range(count):
                            outcome[c] = source[c] + columns[b, c] * earlier
                        source = outcome
                    for c in range(count):
                        score[c] += max(source[c] + spread[c] * draw, held)
                pick, top = 0, score[0]
                for c in range(count):
                    if score[c] > top:
                        pick, top = c, score[c]
                picks[group, row, a], values[group, row] = pick, top / max(samples, 1)
                if a == q - 1:
                    break
                pivot = spread[pick]
                for j in range(samples):
                    reached = gap[pick]
                    for b in range(a + 1):
                        reached += columns[b, pick] * inner[group, row, b, j]
                    floor[j] = max(floor[j], reached)
                for c in range(count):
                    spread[c] = covariance[pick, c]
                for b in range(loadings.shape[1] + a):
                    column = columns[b] if b < a else loadings[group, b - a]
                    shared = column[pick]
                    for c in range(count):
                        spread[c] -= shared * column[c]
                for c in range(count):
                    spread[c] /= pivot
                    left[c] = max(left[c] - spread[c] ** 2, 1e-12 * left[c])
