import pickle

import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error, pauli_error
from scipy import stats
from small_problems import random_grid, random_table

import qnest
from qnest import InputError, LimitError
from qnest.backends import noise
from qnest.backends.aer import AerBackend
from qnest.backends.exact import ExactBackend
from qnest.model import windows
from qnest.model.distributions import Discrete
from qnest.model.experiments import AmplitudePhase, Grover, Linear, Shots
from qnest.model.levels import CoherentLevel, InnerAmplitude

COIN, UNIT = Discrete([0, 1], [0.8, 0.2]), Linear(0, 1)


def depolarising(rate, gate="cx"):
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(rate, 2 if gate in ("cx", "cz", "ecr") else 1), gate)
    return model


def plausible(counts, probability):
    return stats.binomtest(int(counts[1]), int(counts.sum()), probability).pvalue > 1e-4


@pytest.mark.parametrize("steps", [0, 1, 11])
def test_every_cx_is_depolarised(steps):
    # On two qubits the channel commutes with every gate: 2 CX for a preparation, and 1 for a reflection.
    kept = 0.99 ** (2 * (2 * steps + 1) + steps)
    ideal = ExactBackend().law(COIN, Grover(UNIT, steps))
    backend = AerBackend(noise_model=depolarising(0.01))
    assert backend.noisy and not backend.fused and not AerBackend().noisy
    assert backend.law(COIN, Grover(UNIT, steps)) == pytest.approx(kept * ideal + (1 - kept) / 2, abs=1e-12)


@pytest.mark.parametrize("gate", ["cz", "ecr", "sx", "u", "u3", "ry", "rx", "h", "rz", "r", "u2", "x"])
def test_errors_on_other_gates_are_not_bypassed(gate):
    experiment = Grover(UNIT, 3)
    ideal = ExactBackend().law(COIN, experiment)
    assert AerBackend(noise_model=depolarising(1e-12, gate)).law(COIN, experiment) == pytest.approx(
        ideal, abs=1e-9
    )
    assert abs(AerBackend(noise_model=depolarising(0.05, gate)).law(COIN, experiment) - ideal).max() > 0.02


def test_shot_by_shot_runs_follow_the_density_matrix(monkeypatch):
    table, backend = random_table(np.random.default_rng(0), 5), AerBackend(noise_model=depolarising(0.004))
    grover, phase = Grover(Linear(*table.bounds), 2), AmplitudePhase(Linear(*table.bounds), windows.sine(4))
    laws = [backend.law(table, experiment) for experiment in (grover, phase)]
    monkeypatch.setattr(noise, "DENSITY_QUBITS", 0)
    rng = np.random.default_rng(1)
    assert plausible(backend.run(table, grover, 20_000, rng), laws[0][1])
    first, second = (backend.run(table, phase, 5000, rng) for _ in range(2))
    assert stats.chisquare(np.bincount(first), 5000 * laws[1]).pvalue > 1e-4
    assert not np.array_equal(first, second)


def test_readout_errors():
    model = NoiseModel()
    model.add_all_qubit_readout_error(ReadoutError([[0.9, 0.1], [0.3, 0.7]]))
    backend = pickle.loads(pickle.dumps(AerBackend(noise_model=model)))
    counts = [backend.run(COIN, Grover(UNIT, 0), 40_000, np.random.default_rng(0)) for _ in range(2)]
    assert plausible(counts[0], 0.8 * 0.1 + 0.2 * 0.7)
    assert np.array_equal(*counts)
    with pytest.raises(LimitError, match="readout"):
        backend.law(COIN, Shots())


def test_circuits_are_routed_onto_the_pairs_that_a_model_names():
    model = NoiseModel()
    model.add_quantum_error(
        pauli_error([("XX", 0.25), ("IX", 0.25), ("XI", 0.25), ("II", 0.25)]), "cx", [1, 0]
    )
    # The circuit's own CX points from qubit 0 to qubit 1, where this model has no error.
    counts = AerBackend(noise_model=model).run(COIN, Grover(UNIT, 1), 4000, np.random.default_rng(0))
    assert not plausible(counts, ExactBackend().law(COIN, Grover(UNIT, 1))[1])
    device = AerBackend(noise_model=NoiseModel.from_backend(GenericBackendV2(3, seed=0)))
    assert 0.15 < device.run(COIN, Shots(), 2000, np.random.default_rng(0)).mean() < 0.25
    with pytest.raises(LimitError, match="needs 4 qubits, and there are 3"):
        device.check(random_table(np.random.default_rng(0), 16), Shots())


def test_refusals():
    with pytest.raises(InputError, match="NoiseModel"):
        AerBackend(noise_model=0.01)
    level = CoherentLevel(
        random_grid(np.random.default_rng(0), [2] * 4), InnerAmplitude(64), InnerAmplitude(16)
    )
    with pytest.raises(LimitError, match="under noise"):
        AerBackend(noise_model=depolarising(0.01)).check(level, Grover(UNIT, 3))


def test_noise_withdraws_the_guarantee_for_good_reason():
    result = qnest.estimate_mean(
        COIN, 0.003, 1e-4, backend=AerBackend(noise_model=depolarising(0.02)), seed=0, max_depth=1
    )
    assert result.guarantee == "none" and "noisy" in result.notes[0]
    # Two CX pull the mean towards 1/2 by four times epsilon.
    assert abs(result.value - (0.5 - 0.3 * 0.98**2)) <= 0.003
