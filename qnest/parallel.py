"""Where the sample batches of a classical run execute. Each batch carries its own seed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_mapper: ContextVar[Mapper] = ContextVar("mapper", default=map)


@contextmanager
def mapped_by(mapper: Mapper) -> Iterator[None]:
    """Run batches inside the block through `mapper`, which must keep their order, as `map` does."""
    token = _mapper.set(mapper)
    try:
        yield
    finally:
        _mapper.reset(token)


def map_batches(function: Callable[[Any], Any], batches: Iterable[Any]) -> Iterable[Any]:
    """`function` of each batch, in order."""
    return _mapper.get()(function, batches)
