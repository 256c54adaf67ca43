from collections import Counter

import numpy as np
import pytest
from qiskit.quantum_info import Statevector
from small_problems import VARIABLES, experiments, random_table

from qnest import LimitError
from qnest.backends import sizes
from qnest.backends.exact import ExactBackend
from qnest.circuits import build, plain
from qnest.circuits.experiments import blueprint
from qnest.model import windows
from qnest.model.experiments import AmplitudePhase, Grover, Linear, WalkPhase

BASIS = {"cx", "h", "x", "z", "t", "tdg", "ry", "rz"}


def opened(circuit):
    """How often each name occurs, at every depth of the definitions."""
    names = Counter()
    for name, count in circuit.count_ops().items():
        names[name] += count
    for instruction in circuit.data:
        if instruction.name not in BASIS:
            names += opened(instruction.operation.definition)
    return names


def calls(names):
    return names["draw_x"] + names["draw_x_dg"], names["draw_y"] + names["draw_y_dg"]


@pytest.mark.parametrize("name", VARIABLES)
def test_the_circuit_holds_the_calls_that_the_ledger_charges(name):
    variable = VARIABLES[name](np.random.default_rng(0))
    for experiment in experiments(variable):
        circuit = build(variable, experiment, measure=False)
        names = opened(circuit)
        assert calls(names) == tuple(experiment.calls * queries for queries in variable.queries)
        assert circuit.num_qubits - sizes.width(variable, experiment, fused=False) in (0, 1)
        # The counted circuit has the very gates that Aer runs.
        run = plain.flat(blueprint(variable, experiment), measure=False)
        assert {gate: names[gate] for gate in BASIS if names[gate]} == run.count_ops()


@pytest.mark.parametrize("points", range(2, 36, 2))
def test_m_points_cost_m_plus_one_calls(points):
    table, window = random_table(np.random.default_rng(0), 2), windows.sine(points, padding=1)
    for experiment in (AmplitudePhase(Linear(-3, 3), window), WalkPhase(0.0, 1.0, window)):
        assert calls(opened(build(table, experiment, measure=False))) == (points + 1, 0)


def test_named_gates_have_the_right_law_and_measure_in_the_right_order():
    level = VARIABLES["first coherent level"](np.random.default_rng(1))
    experiment = WalkPhase(0.2, 0.3, windows.sine(6))
    circuit = build(level, experiment)
    measured = [circuit.find_bit(each.qubits[0]).index for each in circuit.data if each.name == "measure"]
    law = Statevector(circuit.remove_final_measurements(inplace=False)).probabilities(measured)
    assert np.abs(law - ExactBackend().law(level, experiment)).max() < 1e-9


def test_a_circuit_too_long_to_build_is_refused():
    with pytest.raises(LimitError, match="qnest resources"):
        build(random_table(np.random.default_rng(0), 4), Grover(Linear(-3, 3), 10**9))
