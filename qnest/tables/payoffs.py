"""The functions g that can be named on the command line."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qnest import checks
from qnest.errors import InputError

_OF_VECTORS = {"max": np.max, "min": np.min}
_OF_SCALARS = {
    "abs": lambda z, k: np.abs(z),
    "log": lambda z, k: np.log(np.maximum(z, k)),
    "identity": lambda z, k: z,
    "call": lambda z, k: np.maximum(z - k, 0.0),
    "put": lambda z, k: np.maximum(k - z, 0.0),
    "step": lambda z, k: (z > k).astype(float),
}
_WITH_K = ("call", "put", "step")


@dataclass(frozen=True)
class Payoff:
    """g(x, z). `k` is the strike or threshold, or the floor under the argument of log."""

    name: str
    k: float = 0.0

    def __call__(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        if self.name in _OF_VECTORS:
            return z if z.ndim == 1 else _OF_VECTORS[self.name](z, axis=-1)
        return _OF_SCALARS[self.name](z, self.k)

    def __str__(self) -> str:
        return f"{self.name}:{self.k:.15g}" if self.name in _WITH_K else self.name

    @property
    def lipschitz(self) -> float | None:
        return None if self.name == "step" else 1 / self.k if self.name == "log" else 1.0

    @property
    def takes_vectors(self) -> bool:
        return self.name in _OF_VECTORS


def parse(text: str) -> Payoff:
    """From max, min, abs, log, identity, call:K, put:K or step:K."""
    name, colon, argument = (part.strip() for part in str(text).lower().partition(":"))
    checks.choice("g", name, (*_OF_VECTORS, *_OF_SCALARS))
    if name not in _WITH_K:
        if colon:
            raise InputError(f"g = {name} takes no number, but {text!r} has one")
        return Payoff(name)
    try:
        k = float(argument)
    except ValueError:
        k = math.nan
    if not math.isfinite(k):
        raise InputError(f"g = {name} needs a finite number after a colon, as in {name}:0.5, not {text!r}")
    return Payoff(name, k)
