"""Check a user's circuit and lower it to U and CX gates.

Everything else works on those gates alone. In particular they are inverted after lowering, because Aer can
crash on the inverse of a multiplexer.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ControlFlowOp, Instruction
from qiskit.circuit import Gate as QiskitGate
from qiskit.circuit.library import Initialize, StatePreparation
from qiskit.exceptions import QiskitError
from qiskit.transpiler import PassManager, generate_preset_pass_manager

from qnest.circuits.blocks import Gate
from qnest.errors import InputError, LimitError

MOST_QUBITS = 22
MOST_PARAMETERS = 2**16
"""A gate that is given by more numbers than this takes too long to lower."""
MOST_UPDATES = 2**33
"""The limit on gates x amplitudes, about half a minute on Aer."""


@cache
def _pass_manager() -> PassManager:
    # Higher levels may permute the qubits.
    return generate_preset_pass_manager(1, basis_gates=["u", "cx"], seed_transpiler=0)


def _copy_gates(source: QuantumCircuit, wires: list[int], into: QuantumCircuit, used: set[int]) -> None:
    """Copy the unitary part of a circuit. `used` holds the qubits that are no longer known to be |0>."""
    for instruction in source.data:
        operation = instruction.operation
        qubits = [wires[source.find_bit(qubit).index] for qubit in instruction.qubits]
        fresh = used.isdisjoint(qubits)
        if getattr(operation, "_directive", False) or operation.name == "delay":
            continue
        if operation.name == "measure":
            raise InputError(
                "the circuit has measurements, so it cannot be inverted; "
                "leave them out, for example with circuit.remove_final_measurements()"
            )
        if isinstance(operation, ControlFlowOp):
            raise InputError(
                f"the circuit has classical control flow ({operation.name}); it must be gates only"
            )
        if operation.name == "reset" or isinstance(operation, Initialize):
            if not fresh:
                raise InputError(
                    f"the circuit has {operation.name!r} on a qubit in use, so it cannot be inverted"
                )
            if operation.name == "reset":
                continue
            operation = next(
                i.operation for i in operation.definition if isinstance(i.operation, StatePreparation)
            )
        if (
            isinstance(operation, Instruction)
            and not isinstance(operation, QiskitGate)
            and operation.definition
        ):
            _copy_gates(operation.definition, qubits, into, used)
            continue
        if (size := sum(map(np.size, getattr(operation, "params", ())))) > MOST_PARAMETERS:
            raise LimitError(
                f"the circuit's gate {operation.name!r} is given by {size:,} numbers, and the limit is "
                f"{MOST_PARAMETERS:,}; give its probabilities to qnest.Discrete instead"
            )
        into.append(operation, qubits)
        used.update(qubits)


def lower(circuit: Any) -> tuple[Gate, ...]:
    """U and CX gates that prepare the circuit's state from |0...0>, up to a global phase."""
    if not isinstance(circuit, QuantumCircuit):
        raise InputError(
            f"circuit must be a QuantumCircuit or the path of a file, not {type(circuit).__name__}"
        )
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in list(circuit.parameters)[:5])
        raise InputError(
            f"the circuit has free parameters ({names}); bind them with circuit.assign_parameters"
        )
    if not (width := circuit.num_qubits):
        raise InputError("the circuit has no qubits")
    if width > MOST_QUBITS:
        raise LimitError(
            f"the circuit has {width} qubits, and the law of at most {MOST_QUBITS} can be computed"
        )
    unitary = QuantumCircuit(width)
    try:
        _copy_gates(circuit, list(range(width)), unitary, set())
        lowered = _pass_manager().run(unitary)
    except QiskitError as error:
        raise InputError(f"the circuit cannot be lowered to U and CX gates: {error.message}") from None
    gates = tuple(
        Gate(
            each.name,
            tuple(lowered.find_bit(qubit).index for qubit in each.qubits),
            tuple(map(float, each.params)),
        )
        for each in lowered.data
    )
    if others := {gate.name for gate in gates} - {"u", "cx"}:
        raise InputError(f"the circuit has instructions that are not gates: {', '.join(sorted(others))}")
    if not np.isfinite([angle for gate in gates for angle in gate.angles]).all():
        raise InputError("the circuit has an angle that is NaN or infinite")
    idle = set(range(width)).difference(*(gate.qubits for gate in gates))
    return gates + tuple(Gate("id", (qubit,)) for qubit in sorted(idle))


def probabilities(gates: tuple[Gate, ...], width: int, readout: tuple[int, ...]) -> np.ndarray:
    """The law of the qubits `readout` after the gates."""
    from qiskit_aer import AerSimulator

    if len(gates) * 2**width > MOST_UPDATES:
        raise LimitError(
            f"the circuit has {len(gates):,} gates on {width} qubits; the limit is {MOST_UPDATES >> width:,}"
        )
    circuit = QuantumCircuit(width)
    for gate in gates:
        getattr(circuit, gate.name)(*gate.angles, *gate.qubits)
    circuit.save_probabilities(list(readout))
    simulator = AerSimulator(method="statevector", max_parallel_threads=1)
    return simulator.run(circuit, shots=1).result().data(0)["probabilities"]
