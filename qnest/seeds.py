"""Random streams that depend on a seed and on labels, never on the order of use."""

from __future__ import annotations

import hashlib
import numbers
import secrets

import numpy as np

from qnest.errors import InputError


def resolve(seed: int | None) -> int:
    """The user's seed, or a fresh one that the result can record."""
    if seed is None:
        return secrets.randbits(52)
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    return int(seed)


def derive(seed: int, *labels: object) -> int:
    """A seed for the part of a job that the labels name. It fits a JSON number exactly."""
    digest = hashlib.sha256("\x1f".join(map(str, (seed, *labels))).encode()).digest()
    return int.from_bytes(digest[:8], "little") >> 11


def stream(seed: int, *labels: object) -> np.random.Generator:
    """The generator for the part of a job that the labels name."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence([seed, derive(seed, *labels)])))
