"""The choices of n, M and K in Theorems 2.1, 2.3 and 2.6 of the paper, and their condition gamma L < 1."""

from __future__ import annotations

import math
from dataclasses import dataclass

from qnest.errors import InputError, LimitError
from qnest.mdp.model import MDP

THEOREMS = {"iterative": "Theorem 2.1", "mlmcb": "Theorem 2.3", "mlmcu": "Theorem 2.6"}


@dataclass(frozen=True)
class Choice:
    """Sizes, and the bound on the root-mean-square error that the paper's inequalities give for them."""

    level: int
    outer: int
    inner: int
    bound: float


def lipschitz(mdp: MDP, r: float | None) -> float:
    """L of the plain operator, or with `r` of the Blanchet-Glynn one. It is infinite for unbounded costs.

    The constant (B.9) is taken at alpha = 0, since a shift of the costs changes no error, and with C2
    squared, as Lemma 5.8 needs. For the logarithm, C2 = (4/3) exp(3 (beta - alpha) / tau).
    """
    low, high = mdp.q_bounds
    if (span := (high - low) / mdp.temperature) > (700 if r is None else 100):
        return math.inf
    if r is None:
        return math.exp(span)
    constant = 3 * (4 / 3 * math.exp(3 * span)) ** 2 * 4**6
    return 1 + math.sqrt(constant * 4 * (1 - r) / (3 * r - 4 * r**2))


def contraction(mdp: MDP, r: float | None) -> float:
    """gamma L."""
    return mdp.discount * lipschitz(mdp, r) if mdp.discount else 0.0


def obstacle(mdp: MDP, method: str, r: float | None) -> str | None:
    """Why no theorem bounds the error of this method here, or None if one does."""
    if method not in THEOREMS:
        return f"no theorem covers {method}"
    if not all(map(math.isfinite, mdp.cost_bounds)):
        return f"gamma L < 1 fails, since cost_bounds are not finite, so {THEOREMS[method]} does not apply"
    if (product := contraction(mdp, r)) >= 1:
        size = f"= {product:.4g}" if math.isfinite(product) else "is enormous"
        return f"gamma L < 1 fails (gamma L {size}), so {THEOREMS[method]} does not apply"
    return None


def least_outer(gamma: float, product: float) -> int:
    """M0: the least M for which Lambda_M < 1, when gamma L = `product`."""
    root = math.sqrt(gamma + 4 * (1 - product) * (1 + 2 * product))
    return math.floor(((math.sqrt(gamma) + root) / (2 * (1 - product))) ** 4) + 1


def choices(mdp: MDP, method: str, rmse: float, outer: int | None, r: float | None) -> list[Choice]:
    """Sizes that meet the method's theorem: for the given M, or else for M0 and a range of larger ones."""
    if reason := obstacle(mdp, method, r):
        raise InputError(f"cannot choose sizes for an rmse: {reason}. Give a level instead")
    if outer is not None and method == "iterative":
        raise InputError("Theorem 2.1 chooses outer itself; give either rmse or outer")
    gamma, product, (low, high) = mdp.discount, contraction(mdp, r), mdp.q_bounds
    if gamma == 0 or low == high:
        return [Choice(1, outer or 2, 1, 0.0)]  # One step is exact.
    try:
        if method == "iterative":
            return [_iterative(mdp, rmse)]
        least = least_outer(gamma, product)
        sizes = [outer] if outer else sorted({math.ceil(least * 2 ** (step / 8)) for step in range(320)})
        if not (usable := [size for size in sizes if _rate(gamma, product, size) < 1]):
            raise InputError(f"{THEOREMS[method]} needs outer to be at least M0 = {least}, not {outer}")
        return [_multilevel(mdp, rmse, size, r) for size in usable]
    except (OverflowError, ZeroDivisionError):
        raise LimitError(f"{THEOREMS[method]} needs more than 1e308 samples for rmse {rmse:g}") from None


def _rate(gamma: float, product: float, outer: int) -> float:
    """Lambda_M."""
    return product + (1 + 2 * product) / outer**0.5 + gamma**0.5 / outer**0.25


def _steps(shrinkage: float, rate: float) -> int:
    return max(1, math.ceil(math.log(shrinkage) / math.log(rate)))


def _inner_bias(mdp: MDP) -> float:
    """gamma L', with L' = tau (L - 1) from Lemma 4.4."""
    low, high = mdp.q_bounds
    return mdp.discount * mdp.temperature * math.expm1((high - low) / mdp.temperature)


def _iterative(mdp: MDP, rmse: float) -> Choice:
    """(2.6), with beta - alpha as the bound on |Q0 - Q*|."""
    product, span = contraction(mdp, None), mdp.q_bounds[1] - mdp.q_bounds[0]
    noise, bias = mdp.discount * span / (1 - product), _inner_bias(mdp) / (1 - product)
    level = _steps(rmse / (3 * span), product)
    outer, inner = max(2, math.ceil((3 * noise / rmse) ** 2)), max(1, math.ceil((3 * bias / rmse) ** 2))
    return Choice(level, outer, inner, noise / outer**0.5 + bias / inner**0.5 + product**level * span)


def _multilevel(mdp: MDP, rmse: float, outer: int, r: float | None) -> Choice:
    """(2.15), or with `r` (2.21)."""
    product, span = contraction(mdp, r), mdp.q_bounds[1] - mdp.q_bounds[0]
    rate = _rate(mdp.discount, product, outer)
    if r is None:
        start, bias = 1.5 * max(span, 2 * _inner_bias(mdp)), _inner_bias(mdp) / (1 - rate)
    else:
        start, bias = 1.5 * span * max(1, 2 * product), 0.0
    level, inner = _steps(rmse / start, rate), max(1, math.ceil((3 * bias / rmse) ** 2))
    return Choice(level, outer, inner, start * rate**level + 1.5 * bias / inner**0.5)
