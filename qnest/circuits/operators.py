"""The Grover operator and the Kothari-O'Donnell walk, each as a step whose direction a qubit can choose."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qnest.circuits.blocks import (
    Block,
    Group,
    Phases,
    Qubits,
    Reflection,
    Rotations,
    Table,
    gate,
    inverse,
    repeated,
    sequence,
)


def _reflect(prepare: Block, register: Qubits, control: int | None = None) -> Group:
    """2|psi><psi| - 1.

    Only the reflection about |0> needs the control: without it the preparations cancel.
    """
    return sequence(inverse(prepare), sequence(Reflection(register, control), name="reflect"), prepare)


@dataclass(frozen=True)
class GroverOperator:
    """Q = (2|psi><psi| - 1) Z, with Z on the flag. If P(flag) = sin^2(theta), its eigenphases are +-2 theta.

    `prepare` makes psi in `register`, which includes the flag.
    """

    prepare: Block
    register: Qubits
    flag: int

    @cached_property
    def step(self) -> Group:
        return sequence(gate("z", self.flag), _reflect(self.prepare, self.register), name="grover")

    def _mark(self, bit: int) -> Group:
        return sequence(gate("h", self.flag), gate("cx", bit, self.flag), gate("h", self.flag), name="z_if_1")

    def controlled(self, bit: int) -> Block:
        return sequence(self._mark(bit), _reflect(self.prepare, self.register, bit), name="c_grover")

    def directed(self, bit: int, steps: int) -> Block:
        """Q^steps if the bit is 1, and Z Q^steps Z = Q^-steps if it is 0."""
        turn = sequence(*self._mark(bit).parts, gate("z", self.flag), name="z_if_0")
        return sequence(turn, repeated(self.step, steps), turn, name=f"grover_pm{steps}")


@dataclass(frozen=True)
class Walk:
    """U = R O, with R = 2|psi><psi| - 1 and O = diag(exp(i phases)) on `readout`."""

    prepare: Block
    register: Qubits
    readout: Qubits
    phases: Table

    @cached_property
    def reflection(self) -> Group:
        return _reflect(self.prepare, self.register)

    @cached_property
    def step(self) -> Group:
        return sequence(Phases(self.readout, self.phases), self.reflection, name="walk")

    def _oracle(self, bit: int, if_zero: int, if_one: int) -> Block:
        """A power of O that depends on the bit."""
        phases = Phases((*self.readout, bit), lambda: np.outer([if_zero, if_one], self.phases()).ravel())
        return sequence(phases, name="phase_oracle")

    def controlled(self, bit: int) -> Block:
        return sequence(self._oracle(bit, 0, 1), _reflect(self.prepare, self.register, bit), name="c_walk")

    def directed(self, bit: int, steps: int) -> Block:
        """(R O)^steps if the bit is 1, and (O^-1 R)^steps if it is 0. Both have the same reflections."""
        either = sequence(Rotations("z", bit, self.readout, lambda: 2 * self.phases()), name="phase_oracle")
        return sequence(
            self._oracle(bit, 0, 1),
            repeated(sequence(self.reflection, either), steps - 1),
            self.reflection,
            self._oracle(bit, -1, 0),
            name=f"walk_pm{steps}",
        )


Operator = GroverOperator | Walk
