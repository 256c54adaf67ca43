"""The sizes of a run, and the number of samples that they imply."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any

from qnest import checks
from qnest.errors import InputError, LimitError
from qnest.mdp import operators, theorems
from qnest.mdp.model import MDP, as_mdp

METHODS = ("iterative", "mlmcb", "mlmcu", "mlmc-stable")

_OPERATORS: dict[str, type[operators.Operator]] = {
    "iterative": operators.Plain,
    "mlmcb": operators.Plain,
    "mlmcu": operators.BlanchetGlynn,
    "mlmc-stable": operators.Stable,
}
_COUNTED_LEVELS = 60
"""Up to this level, costs are exact. Past it, where no run can go, they grow by a constant factor."""
_MOST_QUERIES = 10**18


@dataclass(frozen=True)
class Plan:
    """A method with the paper's n (`level`), M (`outer`), K (`inner`) and r.

    `contraction` is gamma L, or None if that is infinite or undefined. `bound` is the proved bound on the
    root-mean-square error, if a theorem chose the sizes. `notes` say when no theorem applies.
    """

    method: str
    level: int
    outer: int
    inner: int | None
    r: float | None
    contraction: float | None = None
    bound: float | None = None
    notes: tuple[str, ...] = ()

    @property
    def queries(self) -> int | None:
        """Predicted transitions and actions in one run (a mean, if levels are random); None past level 60."""
        return round(self._counts(self.level)[-1]) if self.level <= _COUNTED_LEVELS else None

    @property
    def log10_queries(self) -> float:
        """The logarithm of the predicted count, however large."""
        *_, before, last = self._counts(min(self.level, _COUNTED_LEVELS))
        size = math.log10(round(last))
        beyond = self.level - _COUNTED_LEVELS
        return size + beyond * (size - math.log10(round(before))) if beyond > 0 else size

    def to_dict(self) -> dict[str, Any]:
        """The fields and the predicted counts, as JSON values."""
        small = self.log10_queries < 300
        return asdict(self) | {
            "queries": self.queries if small else None,
            "log10_queries": self.log10_queries,
        }

    def _operator(self, temperature: float) -> operators.Operator:
        return _OPERATORS[self.method](temperature, self.inner or 1, self.r)

    def _terms(self, level: int) -> list[tuple[int, int]]:
        """The terms of an estimate of Q_level, each with its number of next states."""
        if self.method == "iterative":
            return [(level - 1, self.outer)]
        return [(term, self.outer ** (level - term)) for term in range(level)]

    def _iterates(self, term: int) -> tuple[int, ...]:
        """The iterates that a term evaluates: the second, if any, is subtracted."""
        return (term,) if term == 0 or self.method == "iterative" else (term, term - 1)

    def _counts(self, level: int) -> list[Fraction]:
        """The expected draws of an estimate of Q_0, ..., Q_level: equation (6.1) of the paper."""
        counts = [Fraction(0)]
        for term in range(level):
            # The older terms of a multilevel estimate each take `outer` times as many next states as before.
            older = 0 if self.method == "iterative" else counts[-1]
            counts.append(self.outer * (older + 1 + self._term_count(term, counts)))
        return counts

    def _term_count(self, term: int, counts: list[Fraction]) -> Fraction:
        """The expected draws of one sample of a term, once its state is known."""
        actions = Fraction(self._operator(1.0).mean_size)
        return actions * (1 + sum(counts[level] for level in self._iterates(term)))

    def _admit(self, runs: int, max_queries: float | None) -> None:
        """Refuse `runs` estimates if their predicted count is past the limit."""
        limit = _MOST_QUERIES
        if max_queries is not None and max_queries != math.inf:
            limit = min(limit, int(checks.positive("max_queries", max_queries)))
        if self.queries is None or self.queries * runs > limit:
            smaller = "Ask for a larger rmse" if self.bound is not None else "Lower the level or the sizes"
            raise LimitError(
                f"{self} needs {spelled(self.log10_queries + math.log10(runs))} queries (predicted"
                + (f", for {runs:,} estimates" if runs > 1 else "")
                + f"), but the limit is {limit:.3g}. {smaller}"
                + (", or raise max_queries (--max-queries)" if limit < _MOST_QUERIES else "")
            )

    def __str__(self) -> str:
        sizes = {"level n": self.level, "outer M": self.outer, "inner K": self.inner, "r": self.r}
        named = (f"{name} = {_short(size)}" for name, size in sizes.items() if size is not None)
        return f"{self.method} with {', '.join(named)}"


def _short(size: float) -> str:
    return str(size) if isinstance(size, int) and size < 10**9 else f"{size:.4g}"


def spelled(log10: float) -> str:
    """The number that has this logarithm, to three digits."""
    if log10 < 300:
        return f"{10**log10:.3g}"
    return f"{10 ** (log10 % 1):.3g}e+{int(log10)}" if log10 < 1e9 else f"10^({log10:.3g})"


def plan(
    mdp: MDP,
    method: str = "mlmc-stable",
    *,
    level: int | None = None,
    outer: int | None = None,
    inner: int | None = None,
    r: float | None = None,
    rmse: float | None = None,
) -> Plan:
    """The sizes and predicted cost of one estimate of Q*. Nothing is sampled.

    Args:
        method: "iterative", "mlmcb", "mlmcu" or "mlmc-stable".
        level: n, the number of Bellman steps; 4 by default.
        outer: M, 2 or more; 7 by default. Term l of a multilevel estimate averages M^(n - l) next states.
        inner: K, the actions at each next state, or for "mlmc-stable" the fewest; 2 by default.
        r: in (1/2, 3/4), 0.6 by default. The unbiased methods draw level k with probability r (1 - r)^k.
        rmse: let the method's theorem choose the sizes for this root-mean-square error. Of the M that
            Theorems 2.3 and 2.6 allow, the cheapest is taken, unless `outer` gives one.
    """
    mdp = as_mdp(mdp)
    method = checks.choice("MDP method", method.lower() if isinstance(method, str) else method, METHODS)
    if method in ("mlmcu", "mlmc-stable"):
        r = 0.6 if r is None else checks.number("r", r)
        if not 0.5 < r < 0.75:
            raise InputError(
                f"r must lie strictly between 1/2 and 3/4, not {r}: "
                f"the {'expected cost' if r <= 0.5 else 'variance'} would be infinite"
            )
    elif r is not None:
        raise InputError(f"{method} has no random level, so it takes no r; mlmcu and mlmc-stable do")
    if method == "mlmcu" and inner is not None:
        raise InputError("mlmcu draws its number of inner samples, so it takes no inner; mlmc-stable does")
    outer = None if outer is None else checks.integer("outer", outer, least=2)
    product = theorems.contraction(mdp, r) if method in theorems.THEOREMS else math.inf
    reason = theorems.obstacle(mdp, method, r)
    given = Plan(
        method,
        checks.integer("level", 4 if level is None else level),
        outer or 7,
        None if method == "mlmcu" else checks.integer("inner", 2 if inner is None else inner),
        r,
        product if math.isfinite(product) else None,
        notes=(f"The error has no proved bound: {reason}.",) if reason else (),
    )
    if rmse is None:
        return given
    if level is not None or inner is not None:
        raise InputError("rmse lets a theorem choose level and inner; give either rmse or those")
    allowed = (
        replace(given, level=c.level, outer=c.outer, inner=given.inner and c.inner, bound=c.bound)
        for c in theorems.choices(mdp, method, checks.positive("rmse", rmse), outer, r)
    )
    return min(allowed, key=lambda candidate: candidate.log10_queries)
