"""A user's own circuit as a distribution."""

from __future__ import annotations

import os
from typing import Any

import numpy as np

from qnest import checks
from qnest.circuits.blocks import Gate
from qnest.errors import InputError
from qnest.model.distributions import Discrete

__all__ = ["from_circuit"]


class CircuitLaw(Discrete):
    """The law of the qubits `readout` after `gates` act on `width` qubits.

    Circuits built from it use those gates.
    """

    def __init__(
        self, values: Any, probabilities: Any, gates: tuple[Gate, ...], width: int, readout: tuple[int, ...]
    ) -> None:
        super().__init__(values, probabilities)
        self.gates, self.width, self.readout = gates, width, readout

    def with_values(self, values: Any) -> CircuitLaw:
        """The same circuit, its outcomes standing for other values."""
        return CircuitLaw(values, self.probabilities, self.gates, self.width, self.readout)


def from_circuit(circuit: Any, values: Any = None, *, objective_qubit: int | None = None) -> CircuitLaw:
    """The distribution that a circuit prepares from |0...0>. It can stand wherever a `Discrete` can.

    Args:
        circuit: a QuantumCircuit without measurements or free parameters, or the path of an OpenQASM 2,
            OpenQASM 3 or QPY file that holds one.
        values: values[i] belongs to basis state i in Qiskit's order, qubit 0 being the least significant bit.
            The default is i itself.
        objective_qubit: read this qubit alone. There are then two values, by default 0 and 1.
    """
    from qnest.circuits import lowering
    from qnest.circuits.files import read

    if isinstance(circuit, str | os.PathLike):
        circuit = read(circuit)
    gates, width = lowering.lower(circuit), circuit.num_qubits
    readout = tuple(range(width))
    if objective_qubit is not None:
        if (index := checks.integer("objective_qubit", objective_qubit, least=0)) >= width:
            raise InputError(f"objective_qubit is {index}, but the circuit has qubits 0 to {width - 1}")
        readout = (index,)
    count = 2 ** len(readout)
    values = np.arange(count) if values is None else checks.finite_array("values", values)
    if values.shape[:1] != (count,):
        owner = f"a circuit of {width} qubits" if objective_qubit is None else "an objective qubit"
        raise InputError(
            f"{owner} has {count} basis states and needs {count} values, not shape {values.shape}"
        )
    return CircuitLaw(values, lowering.probabilities(gates, width, readout), gates, width, readout)
