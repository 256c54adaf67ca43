"""Which experiments Aer can run, decided by arithmetic on sizes.

Nothing here imports Qiskit or reads a clock.
"""

from __future__ import annotations

import math

from qnest.circuits import effort
from qnest.circuits.experiments import blueprint, registers
from qnest.errors import LimitError
from qnest.model.experiments import Experiment
from qnest.model.levels import Variable

__all__ = ["check", "is_small", "seconds", "width"]

MOST_QUBITS = 24
MOST_SECONDS = 30.0
MOST_CALLS = 2**20
"""Rounding errors grow with the calls in a shot, and past this they may reach 1e-9."""
SMALL_QUBITS = 12
SMALL_SECONDS = 0.05


def width(variable: Variable, experiment: Experiment, fused: bool = True) -> int:
    """The qubits of the circuit. In plain form, wide reflections borrow one more."""
    return sum(registers(variable, experiment, fused).values())


def seconds(variable: Variable, experiment: Experiment, fused: bool = True) -> float:
    """The modelled time that Aer takes over the circuit without noise; infinite past the other limits."""
    if (qubits := width(variable, experiment, fused)) > MOST_QUBITS or experiment.calls > MOST_CALLS:
        return math.inf
    body = blueprint(variable, experiment, fused).body
    if fused:
        return effort.fused_seconds(body, qubits)
    return effort.plain_gates(body) * effort.gate_seconds(qubits + body.needs_work)


def is_small(variable: Variable, experiment: Experiment) -> bool:
    """Whether there is a fused circuit within SMALL_QUBITS and a modelled SMALL_SECONDS."""
    try:
        return width(variable, experiment) <= SMALL_QUBITS and seconds(variable, experiment) <= SMALL_SECONDS
    except LimitError:
        return False


def check(variable: Variable, experiment: Experiment, fused: bool = True) -> None:
    """Raise LimitError unless the circuit is within MOST_QUBITS, MOST_CALLS and a modelled MOST_SECONDS."""
    way_out = 'use backend="exact", which draws from the same law at any size, or raise epsilon'
    if (qubits := width(variable, experiment, fused)) > MOST_QUBITS:
        raise LimitError(
            f"this circuit needs {qubits:,} qubits, and the limit on Aer is {MOST_QUBITS}; {way_out}"
        )
    if experiment.calls > MOST_CALLS:
        raise LimitError(
            f"this circuit makes {experiment.calls:,} calls, and Aer keeps its precision for {MOST_CALLS:,}; "
            + way_out
        )
    if (needed := seconds(variable, experiment, fused)) > MOST_SECONDS:
        raise LimitError(
            f"this circuit makes {experiment.calls * sum(variable.queries):,} queries on {qubits} qubits and "
            f"would take Aer about {needed:.2g} s, where the limit is {MOST_SECONDS:g} s; {way_out}"
        )
