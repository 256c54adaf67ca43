"""Numba compilation, as the kernels of this package use it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """A decorator that compiles on first use, and caches the code if there is somewhere to write it."""

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(cache=True, error_model="numpy", nogil=True, **options)(function)
        except RuntimeError:
            return numba.njit(error_model="numpy", nogil=True, **options)(function)

    return decorate
