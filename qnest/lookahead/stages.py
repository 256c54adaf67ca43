"""The stages after the first: for each fantasy of a tree, the best that can be done next.

A *plan* is the points chosen for one fantasy. `guess` picks plans among the candidates, and `refine` climbs
from given plans to local maxima. By the envelope theorem, the gradient by x holds the plans fixed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qnest.lookahead.ascent import climb
from qnest.lookahead.region import Region
from qnest.lookahead.reward import rewards
from qnest.lookahead.sampling import Tree

SHORTLIST = 6
"""How many second points the three-step search tries for each fantasy, besides the best by EI."""


@dataclass(frozen=True)
class OneMore:
    """max over x1 of EI or q-EI. A plan is the batch x1."""

    region: Region
    tree: Tree

    def scores(self, batches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Values (G, N) and plans among the candidates, for G first batches."""
        outer, inner = (
            np.broadcast_to(a, (len(batches), *a.shape)) for a in (self.tree.outer, self.tree.inner)
        )
        return self.region.candidates.choose(batches, outer, inner)

    def guess(self, x: np.ndarray) -> np.ndarray:
        return self.scores(x[None])[1][0]

    def refine(self, x: np.ndarray, plans: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each fantasy's value, the gradient of their mean by x, and the better plans."""
        posterior, limits, tree = self.region.process.posterior, self.region.limits(plans.shape[1]), self.tree
        values, slopes, found = rewards(
            posterior, x[None], tree.outer[None], tree.inner[None], plans[None], limits
        )
        return values[0], slopes[0, : len(x)], found[0]


@dataclass(frozen=True)
class TwoMore:
    """max over x1 of EI plus the mean over M fantasies of max over x2 of EI. A plan is x1, then each x2."""

    region: Region
    tree: Tree

    def _paths(self, x: np.ndarray, second: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
        """The arguments paths, normals and inner of the last stage."""
        inner = self.tree.inner[rows, 0]
        paths = np.concatenate([np.broadcast_to(x, second.shape), second], axis=1)
        normals = np.stack([np.broadcast_to(self.tree.outer[rows], inner.shape), inner], axis=2)
        return paths, normals, np.empty((*inner.shape, 1, 0))

    def _second_reward(
        self, paths: np.ndarray, normals: np.ndarray, inner: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        posterior = self.region.process.posterior
        values, slopes, _ = rewards(
            posterior, paths[:, :1], normals[:, :1, :1], inner[:, :1], paths[:, None, 1:]
        )
        return values[:, 0], slopes

    def guess(self, x: np.ndarray) -> np.ndarray:
        candidates, (n, _, m) = self.region.candidates, self.tree.inner.shape
        greedy = OneMore(self.region, Tree(self.tree.outer, np.empty((n, 1, 0)))).guess(x)
        others = candidates.points[self.region.distinct(candidates.points, candidates.improvement, SHORTLIST)]
        best, plans = np.full(n, -np.inf), np.empty((n, 1 + m, x.shape[1]))
        for rows in np.array_split(np.arange(n), -(-n // 512)):
            for second in (greedy[rows], *np.tile(others[:, None, None], (1, len(rows), 1, 1))):
                last = self._paths(x, second, rows)
                later, third = candidates.choose(*last)
                values = self._second_reward(*last)[0] + later.mean(axis=1)
                wins = values > best[rows]
                best[rows[wins]] = values[wins]
                plans[rows[wins]] = np.concatenate([second, third[:, :, 0]], axis=1)[wins]
        return plans

    def refine(self, x: np.ndarray, plans: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each fantasy's value, the gradient of their mean by x, and the better plans."""
        posterior, limits = self.region.process.posterior, self.region.limits(1)
        plans, best, by_x = plans.copy(), np.full(len(plans), -np.inf), np.zeros((len(plans), *x.shape))

        def evaluate(second: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            paths, normals, inner = self._paths(x, second, rows)
            now, slopes = self._second_reward(paths, normals, inner)
            later, later_slopes, third = rewards(
                posterior, paths, normals, inner, plans[rows, 1:, None], limits
            )
            values, slopes = now + later.mean(axis=1), slopes + later_slopes[:, :2]
            wins = values > best[rows]
            best[rows[wins]], by_x[rows[wins]] = values[wins], slopes[wins, :1]
            plans[rows[wins]] = np.concatenate([second, third[:, :, 0]], axis=1)[wins]
            return values, slopes[:, 1:]

        climb(evaluate, plans[:, :1], limits)
        return best, by_x.mean(axis=0), plans
