"""Risk measures of a loss L = E[loss(X, Y) | X]: the chance of a large loss, value at risk and its conditional form."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from qnest import checks
from qnest.applications.arguments import function, intervals, known
from qnest.applications.bracket import Bracket, Probe
from qnest.errors import InputError
from qnest.model.composite import Outcome, Procedure, Solve, Sum
from qnest.model.distributions import Discrete
from qnest.model.problem import NestedProblem

PROBE_SHARE = 0.02
"""The share of delta for each rough probe. Few lie near enough to the quantile for a miss to move the wrong end."""
FINAL_SHARE = 0.7
NEAR = 20
"""VaR is interpolated within a bracket of at most this many epsilons."""
SLACK = 0.2
"""The share of epsilon that CVaR leaves for the error of its threshold."""
MOST_ROUNDS = 100

DENSITY_NOTE = (
    "{} assumes that the loss has a density near the quantile, and that it is positive and steady there"
)
ATOM_NOTE = (
    "X is discrete, so the loss has no density: a threshold close to one of its values can be put on the wrong "
    "side of it, and epsilon is not guaranteed"
)
FLAT_NOTE = (
    "the probability of a larger loss stays at 1 - level over a range, so the quantile could not be placed"
)


def loss_probability(
    outer: Any, inner: Any, loss: Callable[..., Any], threshold: float, *, reference: float | None = None
) -> NestedProblem:
    """P(L > threshold). `outer`, `inner` and `loss` are as in NestedProblem, with `loss` as a scalar phi."""
    threshold = checks.number("threshold", threshold)

    def step(x: np.ndarray, z: np.ndarray) -> np.ndarray:
        if z.ndim > 1:
            raise InputError(
                f"loss must return one number for each pair (x, y), not {z.shape[-1]} components"
            )
        return (z > threshold).astype(float)

    return NestedProblem(outer, inner, function("loss", loss), step, None, reference=reference)


def value_at_risk(
    outer: Any,
    inner: Any,
    loss: Callable[..., Any],
    level: float = 0.975,
    *,
    guess: Any = None,
    reference: float | None = None,
) -> Procedure:
    """The quantile of L at `level`. `guess`, a pair (low, high), is where the search starts; it may be wrong."""
    return _ValueAtRisk(outer, inner, loss, level, guess, reference)


def conditional_value_at_risk(
    outer: Any,
    inner: Any,
    loss: Callable[..., Any],
    level: float = 0.975,
    *,
    guess: Any = None,
    reference: float | None = None,
) -> Procedure:
    """The expected shortfall, min over t of t + E[max(L - t, 0)] / (1 - level). `guess` is for the VaR."""
    return _Shortfall(outer, inner, loss, level, guess, reference)


class _TailMeasure(Procedure):
    def __init__(
        self,
        outer: Any,
        inner: Any,
        loss: Callable[..., Any],
        level: float,
        guess: Any,
        reference: float | None,
    ) -> None:
        self.model, self.reference = (outer, inner, loss), known(reference)
        self.tail = 1 - checks.fraction("level", level)
        self.smooth = not isinstance(loss_probability(*self.model, 0.0).outer_law, Discrete)
        pairs = [None] if guess is None else intervals("guess", guess).tolist()
        if len(pairs) > 1:
            raise InputError(f"guess must be one pair (low, high), not {guess!r}")
        self.guess = pairs[0]

    def _probability(self, solve: Solve, threshold: float, accuracy: float, delta: float) -> float:
        return solve(
            loss_probability(*self.model, threshold), accuracy, delta, f"P(L > {threshold:.6g})"
        ).value

    def _bracket(self, solve: Solve, epsilon: float, delta: float) -> Bracket:
        # The default ends are not round numbers, on which a loss is likeliest to have an atom.
        low, high = self.guess or (-11.3 * epsilon, 61.7 * epsilon)
        return Bracket(
            lambda threshold, accuracy: self._probability(solve, threshold, accuracy, PROBE_SHARE * delta),
            self.tail,
            low,
            high,
        )

    def _outcome(
        self, name: str, value: float, converged: bool, bracket: Bracket, **details: float
    ) -> Outcome:
        notes = [DENSITY_NOTE.format(name) if self.smooth else ATOM_NOTE, *([] if converged else [FLAT_NOTE])]
        found = {**details, "bracket": [bracket.low.threshold, bracket.high.threshold]}
        return Outcome(value, found, tuple(notes), converged, "empirical" if self.smooth else "none")


class _ValueAtRisk(_TailMeasure):
    """One fine estimate inside a narrow bracket, and a Newton step from it. Without a density, the bracket alone."""

    def run(self, solve: Solve, epsilon: float, delta: float) -> Outcome:
        bracket = self._bracket(solve, epsilon, delta)
        for _ in range(MOST_ROUNDS):
            if bracket.width <= 2 * epsilon:
                break
            guess, density = bracket.interpolate()
            wide = bracket.width > NEAR * epsilon
            if self.smooth and not wide and bracket.is_straight:
                accuracy = 0.75 * density * epsilon
                found = self._probability(solve, guess, accuracy, FINAL_SHARE * delta)
                step = (found - self.tail) / density
                # A probability equal to that at either end shows a jump in place of a slope.
                inside = (
                    min(bracket.low.probability - found, found - bracket.high.probability) > bracket.drop / 6
                )
                if abs(step) <= 3 * epsilon and inside:
                    return self._outcome("VaR", guess + step, True, bracket, density=density)
                bracket.learn(Probe(guess, found), 2 * accuracy)
            offset = (0.35 * NEAR if self.smooth and wide else 0.9) * epsilon
            if not bracket.narrow(offset, density * epsilon / 4):
                break
        middle = bracket.low.threshold + bracket.width / 2
        return self._outcome("VaR", middle, bracket.width <= 2 * epsilon, bracket)


class _Shortfall(_TailMeasure):
    """The minimum over t is flat, so a rough VaR serves as t. What is left has a Lipschitz g."""

    def run(self, solve: Solve, epsilon: float, delta: float) -> Outcome:
        bracket, allowed = self._bracket(solve, epsilon, delta), SLACK * epsilon * self.tail
        converged = False
        for _ in range(MOST_ROUNDS):
            # Any t in the bracket errs by at most width x drop / tail. With a density, the interpolated one is
            # within a quarter of the width, and errs by 1/32 of that.
            area = bracket.width * bracket.drop / (32 if self.smooth and bracket.is_straight else 1)
            # If no end moves, the probability is so near the tail's that the objective is flat between the probes.
            if converged := area <= allowed or not bracket.narrow(0.0, allowed / bracket.width):
                break
        threshold = bracket.interpolate()[0] if area <= allowed else bracket.probed
        excess = replace(
            loss_probability(*self.model, threshold),
            g=lambda x, z: np.maximum(z - threshold, 0),
            lipschitz=1.0,
        )
        shortfall = Sum([(1 / self.tail, excess)], threshold)
        value = solve(shortfall, (1 - SLACK) * epsilon, FINAL_SHARE * delta, "mean excess").value
        return self._outcome("the threshold of CVaR", value, converged, bracket, threshold=threshold)
