"""State preparation and payoff rotations."""

from __future__ import annotations

from functools import cache, partial
from typing import Any

import numpy as np

from qnest.circuits.blocks import Block, Gates, Group, Qubits, Rotations, Table, bits, padded
from qnest.circuits.user import CircuitLaw


def load_amplitudes(name: str, targets: Qubits, amplitudes: Table, controls: Qubits = ()) -> Group:
    """Take |0> to sum_j amplitudes[i, j] |j>, where the controls hold i.

    Amplitudes are real and may be negative.

    This is Grover and Rudolph's tree: each qubit, from the top, is rotated given the qubits above it. Missing
    rows and columns count as zeros.
    """
    size = len(targets)

    @cache
    def tree() -> list[np.ndarray]:
        norms, angles = padded(np.atleast_2d(amplitudes()), len(controls), size).ravel(), []
        for _ in range(size):
            angles.append(2 * np.arctan2(norms[1::2], norms[::2]))
            norms = np.hypot(norms[1::2], norms[::2])
        return angles

    def angles(bit: int) -> np.ndarray:
        return tree()[bit]

    return Group(
        name,
        tuple(
            Rotations("y", targets[bit], (*targets[bit + 1 :], *controls), partial(angles, bit))
            for bit in reversed(range(size))
        ),
    )


def load(name: str, targets: Qubits, probabilities: Table, controls: Qubits = ()) -> Group:
    """Prepare outcome j with probability probabilities[i, j], where the controls hold i."""
    return load_amplitudes(name, targets, lambda: np.sqrt(probabilities()), controls)


def law_width(source: Any, outcomes: int) -> int:
    """The qubits that one draw from a law occupies."""
    return source.width if isinstance(source, CircuitLaw) else bits(outcomes)


def draw(
    name: str, source: Any, register: Qubits, probabilities: Table, controls: Qubits = ()
) -> tuple[Group, Qubits]:
    """One draw from a law, by the user's gates if it has any; and the qubits that index its outcomes."""
    if not isinstance(source, CircuitLaw):
        return load(name, register, probabilities, controls), register
    moved = (gate._replace(qubits=tuple(register[i] for i in gate.qubits)) for gate in source.gates)
    return Group(name, (Gates(tuple(moved)),)), [register[i] for i in source.readout]


def rotate(flag: int, controls: Qubits, payoffs: Table, name: str = "payoff") -> Block:
    """Set the flag with probability payoffs[i], exactly, where the controls hold i."""
    return Group(name, (Rotations("y", flag, controls, lambda: 2 * np.arcsin(np.sqrt(payoffs()))),))
