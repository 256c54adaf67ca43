"""How long Aer takes over a block, by arithmetic on its sizes.

The constants are for one core, to a factor of 2 or 3.
"""

from __future__ import annotations

from decimal import Decimal

from qnest.circuits.blocks import Block, Gates, Group, Phases, Powers, Reflection, Rotations
from qnest.circuits.phase import DENSE_QUBITS
from qnest.errors import LimitError

MOST_GATES = 2_000_000
DIAGONAL_QUBITS = DENSE_QUBITS
"""Neighbouring diagonals are joined while they cover at most so many qubits."""

_PASS = 5e-9
"""Seconds for each amplitude that a one-qubit gate updates."""
_INSTRUCTION = 6e-5
_ENTRY = 3e-7
_MULTIPLY = 3e-10


def fusion_qubits(width: int) -> int:
    """Gates are multiplied into matrices on up to so many qubits. Wider states favour smaller matrices."""
    return 6 if width <= 8 else 5 if width <= 10 else 4 if width <= 12 else 3


def is_squared(group: Group) -> bool:
    """Whether a repeated group becomes one matrix, by repeated squaring."""
    size = len(group.qubits) if group.repeats > 1 else 0
    return 0 < size <= DENSE_QUBITS and group.repeats > 8**size // 2**19


def plain_gates(block: Block) -> int:
    """About how many gates the plain form has."""
    match block:
        case Gates():
            return len(block.gates)
        case Rotations() | Phases():
            return 2 ** (len(block.qubits) + isinstance(block, Phases))
        case Reflection():
            return 20 * len(block.qubits)
    assert isinstance(block, Group)
    return block.repeats * sum(map(plain_gates, block.parts))


def gate_seconds(width: int) -> float:
    return _INSTRUCTION / 2 + _PASS * 2**width


def fused_seconds(block: Block, width: int) -> float:
    size, sweep = len(block.qubits), _PASS * 2**width

    def dense(qubits: int) -> float:
        return _INSTRUCTION + sweep * (2**qubits + 1) / 2 + 4**qubits * _ENTRY / 10

    match block:
        case Gates():
            return len(block.gates) * (_INSTRUCTION + sweep)
        case Rotations():
            return 3 * _INSTRUCTION + 4.5 * sweep + _ENTRY * 2**size
        case Phases():
            return _INSTRUCTION + (sweep / 2 if size == 2 else 2.5 * sweep) + _ENTRY * 2**size
        case Reflection():
            return 3 * _INSTRUCTION + 2.5 * sweep
        case Powers():
            system = len(block.step.qubits)
            setup = fused_seconds(block.step, 2 * system) + 30 * _MULTIPLY * 8**system
            return setup + 2 * dense(system) + (size - system) * (_INSTRUCTION + sweep)
    if is_squared(block):
        setup = sum(fused_seconds(part, 2 * size) for part in block.parts) / 4
        return setup + 2 * block.repeats.bit_length() * _MULTIPLY * 8**size + dense(size)
    if size <= fusion_qubits(width):
        return block.repeats * (dense(size) + _INSTRUCTION * len(block.parts))
    return block.repeats * sum(fused_seconds(part, width) for part in block.parts)


def check_gates(block: Block, way_out: str) -> int:
    """About how many gates the plain form has; or LimitError if that is too many to build."""
    if (gates := plain_gates(block)) > MOST_GATES:
        raise LimitError(
            f"this circuit has about {Decimal(gates):.2g} gates, more than {MOST_GATES:,}; {way_out}"
        )
    return gates
