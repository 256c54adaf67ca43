"""Stochastic soft Bellman operators: estimates of TQ(s) = -tau log E[exp(-Q(s, A) / tau)], A ~ mu."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

Groups = Sequence[tuple[np.ndarray, int]]
Values = Callable[[Groups], np.ndarray]
"""For groups (rows, k): Q at k fresh actions for each of those states, as an array (functions, draws).

Draws run through the groups in turn, and within a group the rows vary fastest.
"""
Take = Callable[[int], np.ndarray]
"""Q at the next k actions of every state in a group, as an array (functions, k, rows)."""


def soft_minimum(q: np.ndarray, temperature: float) -> np.ndarray:
    """-tau log(mean(exp(-q / tau))) along axis 1, accurate however small or large tau is."""
    if q.shape[1] == 1:
        return q[:, 0]
    low = q.min(axis=1)
    terms = low[:, None] - q
    terms /= temperature
    return low - temperature * np.log1p(np.expm1(terms, out=terms).mean(axis=1))


def pooling_gain(first: np.ndarray, second: np.ndarray, temperature: float) -> np.ndarray:
    """The soft minimum of two equal halves together, less the average of their own soft minima."""
    gap = np.abs(first - second)
    return -0.5 * gap - temperature * np.log1p(0.5 * np.expm1(gap / -temperature))


@dataclass(frozen=True)
class Operator(ABC):
    """An operator that draws a level for each state, and then `size(level)` actions.

    It asks for at most `chunk` actions of one state at a time, however large the level. Only `Stable` heeds `cap`.
    """

    temperature: float
    inner: int
    r: float | None = None
    chunk: int = 2**15
    cap: float = math.inf

    @property
    @abstractmethod
    def mean_size(self) -> float:
        """The expected number of actions for one state."""

    def size(self, level: int) -> int:
        """The number of actions at a level."""
        return self.inner << level

    @abstractmethod
    def combine(self, level: int, take: Take) -> np.ndarray: ...

    def compiled(self, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The estimates over tau, from exp(-Q / tau) for one state after another. See `ragged`."""
        from qnest.mdp import ragged

        return ragged.ladder(weights, levels, self.inner, self.r or 0.0)

    def draw_levels(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Level k has probability r (1 - r)^k, with no upper limit."""
        if self.r is None:
            return np.zeros(count, np.int16)
        return (rng.standard_exponential(count) / -math.log1p(-self.r)).astype(np.int16)

    def __call__(self, values: Values, drawn: np.ndarray) -> np.ndarray:
        """Estimates for states that drew these levels, shape (functions, states), on shared actions."""
        order, ends = np.argsort(drawn, kind="stable"), np.cumsum(np.bincount(drawn)).tolist()
        spans = enumerate(zip([0, *ends], ends, strict=False))
        levels = [(level, order[begin:end]) for level, (begin, end) in spans if end > begin]
        parts = []
        # One request serves every level that fits, which keeps the batches of a recursive Q large.
        if fitting := [(level, rows) for level, rows in levels if self.size(level) <= self.chunk]:
            reader = _Reader(values([(rows, self.size(level)) for level, rows in fitting]))
            parts = [(rows, self.combine(level, reader.for_rows(len(rows)))) for level, rows in fitting]
        for level, rows in levels[len(fitting) :]:
            parts += [(row, self.combine(level, _on_demand(values, row))) for row in rows[:, None]]
        if len(parts) == 1:
            return parts[0][1]
        out = np.empty((len(parts[0][1]), len(drawn)))
        for rows, part in parts:
            out[:, rows] = part
        return out

    def _plain(self, take: Take, size: int) -> np.ndarray:
        """The soft minimum over `size` actions."""
        if size <= self.chunk:
            return soft_minimum(take(size), self.temperature)
        half = size // 2
        first, second = self._plain(take, half), self._plain(take, size - half)
        low = np.minimum(first, second)
        terms = np.expm1((low - np.stack([first, second])) / self.temperature)
        return low - self.temperature * np.log1p((half * terms[0] + (size - half) * terms[1]) / size)


class _Reader:
    def __init__(self, draws: np.ndarray) -> None:
        self.left = draws

    def for_rows(self, rows: int) -> Take:
        def take(k: int) -> np.ndarray:
            block, self.left = self.left[:, : k * rows], self.left[:, k * rows :]
            return block.reshape(-1, k, rows)

        return take


def _on_demand(values: Values, row: np.ndarray) -> Take:
    return lambda k: values([(row, k)])[:, :, None]


class Plain(Operator):
    """The soft minimum over `inner` actions (Definition 2.1). It is too high by O(1 / inner)."""

    @property
    def mean_size(self) -> float:
        return self.inner

    def combine(self, level: int, take: Take) -> np.ndarray:
        return self._plain(take, self.inner)


class BlanchetGlynn(Operator):
    """Q at one action, plus the gain from pooling two sets of 2^k more, over P(k) (Definition 2.5)."""

    r: float

    @property
    def mean_size(self) -> float:
        return 1 + 2 * self.r / (2 * self.r - 1)

    def size(self, level: int) -> int:
        return 1 + (2 << level)

    def combine(self, level: int, take: Take) -> np.ndarray:
        gain = pooling_gain(self._plain(take, 2**level), self._plain(take, 2**level), self.temperature)
        return take(1)[:, 0] + gain / (self.r * (1 - self.r) ** level)

    def compiled(self, weights: np.ndarray, levels: np.ndarray) -> np.ndarray:
        from qnest.mdp import ragged

        return ragged.blanchet_glynn(weights, levels, self.r)


class Stable(Operator):
    """m_0 + sum_{j=1..k} (m_j - m_{j-1}) / P(level >= j), from inner * 2^k actions. Unbiased.

    m_j is the average soft minimum over the blocks of inner * 2^j actions. Every action counts in every term,
    and the weights are smaller than those of the single term of `BlanchetGlynn`.

    With two functions, what the weights add to their difference is held within `cap`. The rest, m_k, is a plain
    soft minimum, which passes on an error in Q but never enlarges it.
    """

    r: float

    @property
    def mean_size(self) -> float:
        return self.inner * self.r / (2 * self.r - 1)

    def combine(self, level: int, take: Take) -> np.ndarray:
        pooled, excess = self._ladder(level, take)
        if isinstance(excess, np.ndarray) and len(excess) == 2 and self.cap < math.inf:
            excess[0] = np.clip(excess[0], excess[1] - self.cap, excess[1] + self.cap)
        return pooled + excess

    def _ladder(self, level: int, take: Take) -> tuple[np.ndarray, np.ndarray | float]:
        """m_level, and what the weights add to it: sum_j (m_j - m_{j-1}) (1 / P(level >= j) - 1)."""
        excess: np.ndarray | float = 0.0
        if level == 0:
            return self._plain(take, self.inner), excess
        if self.size(level) <= self.chunk:
            q = take(self.size(level))
            blocks = soft_minimum(q.reshape(len(q), self.inner, -1), self.temperature)
            blocks, done = blocks.reshape(len(q), 2**level, -1), 0
        else:
            (first, left), (second, right) = self._ladder(level - 1, take), self._ladder(level - 1, take)
            blocks, excess, done = np.stack([first, second], axis=1), (left + right) / 2, level - 1
        for j in range(done + 1, level + 1):
            half = blocks.shape[1] // 2
            gain = pooling_gain(blocks[:, :half], blocks[:, half:], self.temperature)
            blocks = 0.5 * (blocks[:, :half] + blocks[:, half:]) + gain
            excess = excess + gain.sum(axis=1) * (((1 - self.r) ** -j - 1) / half)
        return blocks[:, 0], excess
