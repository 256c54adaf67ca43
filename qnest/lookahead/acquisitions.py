"""The acquisition functions by name, as the batch size of each stage."""

from __future__ import annotations

from dataclasses import dataclass

from qnest import checks
from qnest.errors import LimitError

ACQUISITIONS = ("ei", "qei", "two-step-ei", "two-step-qei", "ei+qei", "three-step-ei")
LARGEST_BATCH = 16


@dataclass(frozen=True)
class Acquisition:
    """`batches[s]` points are evaluated at stage s. The last stage is `sampled`, or has a closed form."""

    batches: tuple[int, ...]
    sampled: bool

    @classmethod
    def named(cls, name: str, q: int) -> Acquisition:
        checks.choice("acquisition", name, ACQUISITIONS)
        if (q := checks.integer("q", q)) > LARGEST_BATCH:
            raise LimitError(f"q is {q}, and the limit is {LARGEST_BATCH}; ask for several smaller batches")
        batches = ((1,), (q,), (1, 1), (q, q), (1, q), (1, 1, 1))[ACQUISITIONS.index(name)]
        return cls(batches, name.endswith("qei") and batches != (1,))

    @property
    def nested(self) -> bool:
        """Whether there is a Monte Carlo average inside a maximum inside a Monte Carlo average."""
        return len(self.batches) + self.sampled > 2

    @property
    def random(self) -> bool:
        return len(self.batches) + self.sampled > 1
