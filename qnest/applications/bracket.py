"""A bracket around a quantile of the loss, narrowed by estimates of the probability of exceeding a threshold."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from scipy.special import ndtri

from qnest.errors import LimitError

MOST_WIDENINGS = 40


class Probe(NamedTuple):
    threshold: float
    probability: float
    accuracy: float = 0.0


class Bracket:
    """The probability is known to be above `tail` at `low`, and below it at `high`.

    `estimate(threshold, accuracy)` returns a probability. An end moves only to a threshold whose whole interval
    lies on one side of `tail`, so the bracket needs no assumption about the law.
    """

    def __init__(
        self, estimate: Callable[[float, float], float], tail: float, low: float, high: float
    ) -> None:
        self._estimate, self.tail = estimate, tail
        self._roughest = min(tail, 1 - tail) / 2
        self.low, self.high = Probe(-math.inf, 1.0), Probe(math.inf, 0.0)
        step = high - low
        self.probe(high, self._roughest)
        if self.low.threshold < low:
            self.probe(low, self._roughest)
        for _ in range(MOST_WIDENINGS):
            if math.isinf(self.high.threshold):
                self.probe(high := high + step, self._roughest)
            elif math.isinf(self.low.threshold):
                self.probe(low := low - step, self._roughest)
            else:
                return
            step *= 3
        raise LimitError(f"the quantile does not lie between {low:.3g} and {high:.3g}; give a better guess")

    @property
    def width(self) -> float:
        return self.high.threshold - self.low.threshold

    @property
    def drop(self) -> float:
        return self.low.probability - self.high.probability

    @property
    def is_straight(self) -> bool:
        """Whether the ends' probabilities are close enough for a density to be steady between them."""
        return self._score(self.low.probability) - self._score(self.high.probability) < 0.7

    def _score(self, probability: float) -> float:
        """Tails are nearly straight in normal scores."""
        least = self._roughest / 8
        return float(ndtri(min(max(probability, least), 1 - least)))

    def interpolate(self) -> tuple[float, float]:
        """The likely quantile, and the density there."""
        above, middle, below = map(self._score, (self.low.probability, self.tail, self.high.probability))
        slope = (above - below) / self.width
        density = slope * math.exp(-middle * middle / 2) / math.sqrt(2 * math.pi)
        return self.low.threshold + (above - middle) / slope, density

    def probe(self, threshold: float, accuracy: float) -> bool:
        """Estimate at a threshold, and say whether an end moved there."""
        self.probed = threshold
        return self.learn(Probe(threshold, self._estimate(threshold, accuracy), accuracy))

    def learn(self, probe: Probe) -> bool:
        if abs(probe.probability - self.tail) <= probe.accuracy:
            return False
        if probe.probability > self.tail:
            self.low = probe
        else:
            self.high = probe
        return True

    def narrow(self, least_offset: float, finest: float) -> bool:
        """Probe on both sides of the likely quantile until an end moves. False if none does at accuracy `finest`."""
        guess, density = self.interpolate()
        offset = min(max(self.width / 6, least_offset), self.width / 3)
        guess = min(max(guess, self.low.threshold + 1.4 * offset), self.high.threshold - 1.4 * offset)
        accuracy = min(0.6 * density * offset, self._roughest)
        while True:
            moved = False
            for threshold in (guess - offset, guess + offset):
                if self.low.threshold < threshold < self.high.threshold:
                    moved |= self.probe(threshold, accuracy)
            if moved or accuracy < finest:
                return moved
            accuracy /= 2
