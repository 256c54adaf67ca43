"""The law of a level of a user's hierarchy, which can only be sampled."""

from __future__ import annotations

import math
from collections.abc import Iterator

from qnest import progress, seeds
from qnest.backends.exact import atoms
from qnest.backends.exact.atoms import Atoms
from qnest.errors import LimitError
from qnest.model.moments import Moments
from qnest.model.simulated import HierarchyLevel

FIRST_DRAWS = 1024


def level_law(level: HierarchyLevel) -> Atoms:
    """An empirical law whose mean has a standard error of at most the level's tolerance."""
    return atoms.pooled(_parts(level))


def _parts(level: HierarchyLevel) -> Iterator[Atoms]:
    rng, seen = seeds.stream(level.seed), Moments()
    step = min(2**15, max(FIRST_DRAWS, 2**20 // level.work))
    needed = FIRST_DRAWS
    with progress.task("tabulating a level") as advance:
        while seen.count < needed:
            values = level.draw(rng, min(step, max(FIRST_DRAWS, needed - seen.count))).values
            seen += Moments.of(values)
            needed = math.ceil(seen.variance / level.tolerance**2)
            if needed * level.work > level.max_queries:
                raise LimitError(
                    f"the law of level {level.level} can only be sampled, and simulating it at this accuracy takes "
                    f"about {needed * level.work:.2g} classical queries; the limit is {level.max_queries:.2g}. "
                    "Raise epsilon, raise max_queries (--max-queries), or predict the cost with `qnest plan`"
                )
            advance(len(values))
            yield values, values * 0 + 1
