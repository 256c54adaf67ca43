"""One design: the point, or batch, that maximises an acquisition function."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from qnest import progress, seeds
from qnest.errors import InputError
from qnest.lookahead.matching import matched
from qnest.lookahead.process import Process
from qnest.lookahead.sampling import checked_cost
from qnest.lookahead.strategy import Strategy
from qnest.results import Cost


@dataclass(frozen=True, eq=False)
class Design:
    """Where to evaluate next.

    `x` has shape (d,), or (q, d) for "qei" and "two-step-qei". `value` estimates the maximum. `sizes` are the
    (outer, inner) samples of each level, and `increments` the corrections that the multilevel maximiser
    added to the maximiser of level 0.
    """

    x: np.ndarray
    value: float
    cost: Cost
    sizes: tuple[tuple[int, int], ...]
    increments: tuple[np.ndarray, ...]
    seed: int


def design(process: Process, *, seed: int | None = None, **options: Any) -> Design:
    """Maximise an acquisition function within the bounds of `process`. See `Strategy` for the options."""
    strategy, seed = Strategy.of(options), seeds.resolve(seed)
    region = strategy.region(process, seed)
    base, pairs = strategy.surfaces(region, seed)
    with progress.task("design", 1 + len(pairs)) as advance:
        starts = base.starts(strategy.starts, seeds.stream(seed, "starts"))
        region.add_near(starts)
        chain = matched(strategy.matching, base, pairs, list(starts), advance)
    box, rows = process.box, slice(None) if strategy.batched else 0
    return Design(
        box.from_unit(np.sum(chain.steps, axis=0))[rows],
        sum(chain.values),
        checked_cost(strategy.stages, strategy.sizes),
        tuple(strategy.sizes),
        tuple((step * (box.high - box.low))[rows] for step in chain.steps[1:]),
        seed,
    )


def acquisition_value(process: Process, x: Any, *, seed: int | None = None, **options: Any) -> float:
    """An estimate of the acquisition function at the point or batch `x`, in the units of the scaled output.

    Both multilevel methods give the multilevel value function. One seed gives the same samples at every x.
    """
    seed = seeds.resolve(seed)
    strategy = Strategy.of(
        options | ({"method": "mlmc-value"} if options.get("method", "mlmc") == "mlmc" else {})
    )
    region = strategy.region(process, seed)
    batch = process.box.to_unit(process.box.inside("x", x))
    if len(batch) != (q := strategy.stages.batches[0]):
        raise InputError(f"x has {len(batch)} points, but {strategy.acquisition} is a function of {q}")
    region.add_near(batch)
    return strategy.surfaces(region, seed)[0].at(batch).value
