"""Plain circuits on Aer under a noise model.

A narrow circuit under a model that treats all qubits alike is evolved as a density matrix, which gives its
exact law. Any other is run shot by shot, after routing if the model names pairs of qubits.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Gate
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import CouplingMap, PassManager, generate_preset_pass_manager
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import SamplerV2

from qnest.backends import sizes
from qnest.backends.sampler import Jobs, check_plain
from qnest.backends.simulation import Simulation
from qnest.circuits import effort
from qnest.circuits.blocks import Block
from qnest.circuits.experiments import blueprint
from qnest.circuits.plain import Renderer
from qnest.errors import InputError, LimitError
from qnest.model.experiments import Experiment
from qnest.model.levels import Variable

DENSITY_QUBITS = 7
"""The widest circuit, without its work qubit, that is evolved as a density matrix."""
STRIDE = 8
USUAL_SHOTS = 100
"""`check` is not told the number of shots, and allows for this many."""
_UNIVERSAL_WITH_RZ = {"sx", "rx", "h", "r", "u", "u2", "u3"}


def _basis(model: NoiseModel) -> list[str]:
    """Gates that carry the model's errors, wherever those suffice, so that no error is bypassed."""
    known = {name: gate for name, gate in get_standard_gate_name_mapping().items() if isinstance(gate, Gate)}

    def on(qubits: int, names: list[str]) -> list[str]:
        return [name for name in names if name in known and known[name].num_qubits == qubits]

    one, two = on(1, model.noise_instructions), on(2, model.noise_instructions)
    if not _UNIVERSAL_WITH_RZ.intersection(one):
        one.append("sx")
    return sorted({*one, "rz", *([name for name in two if name != "swap"] or ["cx"])})


class _Translator:
    """Writes plain blocks in the model's gates, one for one."""

    def __init__(self, width: int, pass_manager: PassManager) -> None:
        self.width, self._renderer, self._pass_manager = width, Renderer(width), pass_manager
        self._translated: dict[Block, QuantumCircuit] = {}

    def append(self, circuit: QuantumCircuit, block: Block) -> None:
        if block not in self._translated:
            self._translated[block] = self._pass_manager.run(self._renderer.render(block))
        circuit.compose(self._translated[block], inplace=True)


class Noise:
    """What a noise model changes in the Aer backend: the limits, the gates and the method."""

    def __init__(self, model: Any) -> None:
        if not isinstance(model, NoiseModel):
            raise InputError(f"noise_model must be a qiskit_aer.noise.NoiseModel, not {type(model).__name__}")
        self.model = model
        places = [place for error in model.to_dict()["errors"] for place in error.get("gate_qubits", ())]
        pairs = sorted({tuple(place) for place in places if len(place) == 2})
        coupling = CouplingMap(pairs) if pairs else None
        self._uniform = not places and "measure" not in model.noise_instructions
        self._qubits = min(coupling.size(), sizes.MOST_QUBITS) if coupling else sizes.MOST_QUBITS
        self._passes = generate_preset_pass_manager(
            0, basis_gates=_basis(model), coupling_map=coupling, seed_transpiler=0
        )
        options = {"noise_model": model, "max_parallel_threads": 1}
        self._jobs = Jobs(SamplerV2(options={"backend_options": options}), self._passes)

    def __reduce__(self) -> tuple[type, tuple[NoiseModel]]:
        return Noise, (self.model,)

    def has_law(self, variable: Variable, experiment: Experiment) -> bool:
        """Whether the circuit is evolved as a density matrix."""
        return self._uniform and sizes.width(variable, experiment, fused=False) <= DENSITY_QUBITS

    def check(self, variable: Variable, experiment: Experiment, shots: int = USUAL_SHOTS) -> None:
        qubits, gates = check_plain(variable, experiment, self._qubits)
        mixed = 3 * effort.gate_seconds(2 * qubits)
        # Aer itself evolves a density matrix when there are more shots than amplitudes.
        as_matrix = self.has_law(variable, experiment) or shots > 2**qubits
        needed = gates * (mixed if as_matrix else 3 * effort.gate_seconds(qubits + shots.bit_length()))
        if needed > sizes.MOST_SECONDS:
            raise LimitError(
                f"under noise, about {gates:,} gates on {qubits} qubits would take Aer about {needed:.2g} s, "
                f"and the limit is {sizes.MOST_SECONDS:g} s; raise epsilon, set max_depth or shrink the table"
            )

    def simulation(self, variable: Variable, experiment: Experiment) -> Simulation:
        if not self.has_law(variable, experiment):
            raise LimitError(
                f"under noise a law is computed for up to {DENSITY_QUBITS} qubits, if the model has no "
                "readout errors and no errors on particular qubits; take shots with run()"
            )
        plan = blueprint(variable, experiment)
        writer = _Translator(plan.width + plan.body.needs_work, self._passes)
        simulator = AerSimulator(
            method="density_matrix", noise_model=self.model, enable_truncation=False, max_parallel_threads=1
        )
        return Simulation(plan, writer, simulator, STRIDE if writer.width <= 4 else 1, mixed=True)

    def run(
        self, variable: Variable, experiment: Experiment, shots: int, rng: np.random.Generator
    ) -> np.ndarray:
        self.check(variable, experiment, int(shots))
        return self._jobs.run(variable, experiment, shots, rng)
