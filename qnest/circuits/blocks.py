"""The blocks that circuits are described with. Tables are functions, called only when a circuit is rendered.

Wherever qubits index a table, the first is the least significant, as in Qiskit.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

Qubits = Sequence[int]
Table = Callable[[], np.ndarray]


class Gate(NamedTuple):
    """One of Qiskit's standard one-qubit gates, or CX."""

    name: str
    qubits: tuple[int, ...]
    angles: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Gates:
    """A fixed list of gates."""

    gates: tuple[Gate, ...]

    @cached_property
    def qubits(self) -> Qubits:
        return sorted({qubit for gate in self.gates for qubit in gate.qubits})


@dataclass(frozen=True, eq=False)
class Rotations:
    """Rotate `target` about `axis` ("y" or "z") by `angles()[i]`, where the controls hold i."""

    axis: str
    target: int
    controls: Qubits
    angles: Table

    @property
    def qubits(self) -> Qubits:
        return (self.target, *self.controls)


@dataclass(frozen=True, eq=False)
class Phases:
    """Multiply basis state i by exp(i `phases()[i]`)."""

    qubits: Qubits
    phases: Table


@dataclass(frozen=True, eq=False)
class Reflection:
    """2|0><0| - 1 on `targets`, if `control` is absent or holds 1."""

    targets: Qubits
    control: int | None = None

    @property
    def qubits(self) -> Qubits:
        return self.targets if self.control is None else (*self.targets, self.control)


@dataclass(frozen=True, eq=False)
class Powers:
    """Apply `step` k - `offset` times, where a register holds k, for each (register, offset).

    Fused form only.
    """

    step: Block
    registers: tuple[tuple[Qubits, int], ...]

    @cached_property
    def qubits(self) -> Qubits:
        return sorted({*self.step.qubits, *(qubit for register, _ in self.registers for qubit in register)})


@dataclass(frozen=True, eq=False)
class Group:
    """`parts` in order, `repeats` times over; or the inverse of that.

    A group with a name is drawn as a box.
    """

    name: str
    parts: tuple[Block, ...]
    repeats: int = 1
    inverted: bool = False

    @cached_property
    def qubits(self) -> Qubits:
        return sorted({qubit for part in self.parts for qubit in part.qubits})

    @cached_property
    def needs_work(self) -> bool:
        """Whether the plain form needs the work qubit, which reflections on four or more qubits borrow."""
        return self.repeats > 0 and any(
            part.needs_work
            if isinstance(part, Group)
            else isinstance(part, Reflection) and len(part.qubits) > 3
            for part in self.parts
        )


Block = Gates | Rotations | Phases | Reflection | Powers | Group


def sequence(*parts: Block, name: str = "") -> Group:
    return Group(name, parts)


def inverse(block: Block) -> Group:
    return Group("", (block,), inverted=True)


def repeated(block: Block, repeats: int) -> Group:
    return Group("", (block,), repeats)


def gate(name: str, *qubits: int) -> Gates:
    return Gates((Gate(name, qubits),))


def controlled_phase(angle: float, control: int, target: int) -> Phases:
    return Phases((control, target), lambda: np.array([0, 0, 0, angle]))


def bits(count: int) -> int:
    """The qubits of a register that indexes `count` things. No register is empty."""
    return max(1, (count - 1).bit_length())


def padded(table: np.ndarray, *sizes: int, edge: bool = False) -> np.ndarray:
    """The table with its first axes filled to 2^size entries, by zeros or by their last entries."""
    widths = [(0, 2**size - length) for size, length in zip(sizes, table.shape, strict=False)]
    widths += [(0, 0)] * (table.ndim - len(sizes))
    return np.pad(table, widths, "edge") if edge else np.pad(table, widths)
