"""The multilevel maximiser (Algorithm 2), and the ways to make its levels describe the same mode."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qnest.lookahead.surface import Peak, Surface
from qnest.progress import Advance

MATCHINGS = ("point", "forward", "backward")

Pair = tuple[Surface, Surface]
"""The fine and the coarse surface of a level."""


@dataclass(frozen=True)
class Chain:
    """The terms of the telescoping sums for the maximiser and for its value, from level 0 up."""

    steps: Sequence[np.ndarray]
    values: Sequence[float]

    @classmethod
    def of(cls, base: Peak, pairs: Sequence[tuple[Peak, Peak]] = ()) -> Chain:
        return cls(
            [base.x, *(fine.x - coarse.x for fine, coarse in pairs)],
            [base.value, *(fine.value - coarse.value for fine, coarse in pairs)],
        )


def increment(pair: Pair, anchor: np.ndarray) -> tuple[Peak, Peak]:
    """The fine and coarse maximisers of a level in the mode of `anchor`."""
    fine = pair[0].ascend(anchor, near=anchor)
    return fine, pair[1].ascend(fine.x, near=anchor)


def matched(
    matching: str, base: Surface, pairs: Sequence[Pair], starts: Sequence[np.ndarray], advance: Advance
) -> Chain:
    """The chain of greatest multilevel value. `advance` gets one unit for each level.

    Point matching has one chain, tied to the best maximiser of level 0. Forward matching grows a chain from
    each local maximiser of level 0, and backward matching from each of the last level. Each level is then
    tied to the one before it.
    """
    if matching == "backward" and pairs:
        tops = pairs[-1][0].peaks(starts)
        branches = [[(top, pairs[-1][1].ascend(top.x, near=top.x))] for top in tops]
        advance(1)
        for pair in reversed(pairs[:-1]):
            branches = [[increment(pair, branch[0][1].x), *branch] for branch in branches]
            advance(1)
        roots = [base.ascend(branch[0][1].x, near=branch[0][1].x) for branch in branches]
        advance(1)
    else:
        roots = base.peaks(starts)[: 1 if matching == "point" else None]
        branches = [[] for _ in roots]
        advance(1)
        for pair in pairs:
            for root, branch in zip(roots, branches, strict=True):
                branch.append(
                    increment(pair, branch[-1][0].x if branch and matching == "forward" else root.x)
                )
            advance(1)
    return max(map(Chain.of, roots, branches), key=lambda chain: sum(chain.values))
