"""The look-ahead problem of `qnest list`. It needs no fit, and so no scikit-learn."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qnest import checks

if TYPE_CHECKING:
    from qnest.model.problem import NestedProblem


def two_step_ei(x: float = 2.0, candidates: int = 3) -> NestedProblem:
    """Two-step expected improvement at x on a 1-D toy, over candidates spread evenly on [0, 8]."""
    import numpy as np

    from qnest.lookahead.nesting import check_candidates, two_step_problem
    from qnest.lookahead.objectives import toy_process

    check_candidates(count := checks.integer("candidates", candidates))
    return two_step_problem(toy_process(), checks.number("x", x), 8 * (np.arange(count) + 0.5) / count)


PROBLEMS = {"two-step-ei": two_step_ei}
