"""Circuits for every variable and experiment.

A circuit is first described as a tree of blocks (`blocks`), which needs no Qiskit and holds no tables, so its
size is known before anything is built. `plain` renders the tree in one-qubit gates and CX, and `fused` in the
few large operations that Aer runs fastest.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from qnest.errors import LimitError

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

    from qnest.model.experiments import Experiment
    from qnest.model.levels import Variable

__all__ = ["build"]

MOST_QUBITS = 512


def build(variable: Variable, experiment: Experiment, *, measure: bool = True) -> QuantumCircuit:
    """The experiment's circuit, as named gates whose definitions end in one-qubit gates and CX.

    Every simulator call is a gate named `draw_x` or `draw_y`, or its inverse, `draw_x_dg` or `draw_y_dg`. The
    classical register `outcome` receives the result, its least significant bit first.
    """
    from qnest.circuits import plain
    from qnest.circuits.experiments import blueprint, registers

    if (qubits := sum(registers(variable, experiment).values())) > MOST_QUBITS:
        raise LimitError(
            f"this circuit has {qubits:,} qubits, more than {MOST_QUBITS}; count it with `qnest resources`"
        )
    return plain.boxed(blueprint(variable, experiment), measure)
