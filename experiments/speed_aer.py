"""The Aer backend against qiskit-algorithms' iterative estimator, on qiskit-finance's tutorial call.

    pip install -e ".[benchmark]" && python experiments/speed_aer.py [--cpu-time]

Both sides get the same 5-qubit lognormal law and must price the call to 1e-3 with 95% confidence. The peer
runs once on each of the two samplers that suit it, and the ratio is taken against the faster. qnest's time is
the median of five seeds, each with a new backend, and includes reading the circuit.
"""

from __future__ import annotations

import sys
import time
import warnings

import numpy as np
from qiskit.primitives import StatevectorSampler
from qiskit.transpiler import generate_preset_pass_manager
from qiskit_aer.primitives import SamplerV2

import qnest

warnings.simplefilter("ignore", DeprecationWarning)

QUBITS, SPOT, VOLATILITY, RATE, YEARS, STRIKE = 5, 2.0, 0.4, 0.05, 40 / 365, 1.896
CLOCK = time.process_time if "--cpu-time" in sys.argv else time.perf_counter
EPSILON, DELTA, SHOTS, RESCALING = 1e-3, 0.05, 100, 0.25


def lognormal():
    from qiskit_finance.circuit.library import LogNormalDistribution

    mu, sigma = (RATE - VOLATILITY**2 / 2) * YEARS + np.log(SPOT), VOLATILITY * np.sqrt(YEARS)
    mean = np.exp(mu + sigma**2 / 2)
    deviation = mean * np.sqrt(np.expm1(sigma**2))
    bounds = (max(0, mean - 3 * deviation), mean + 3 * deviation)
    return LogNormalDistribution(QUBITS, mu=mu, sigma=sigma**2, bounds=bounds), bounds


def peer(sampler, transpiler) -> tuple[float, float, int]:
    from qiskit_algorithms import IterativeAmplitudeEstimation
    from qiskit_finance.applications.estimation import EuropeanCallPricing

    law, bounds = lognormal()
    start = CLOCK()
    pricing = EuropeanCallPricing(QUBITS, STRIKE, RESCALING, bounds, law)
    problem = pricing.to_estimation_problem()
    # Its epsilon is on the amplitude, which post-processing stretches to the payoff.
    stretch = problem.post_processing(1.0) - problem.post_processing(0.0)
    estimator = IterativeAmplitudeEstimation(EPSILON / stretch, DELTA, sampler=sampler, transpiler=transpiler)
    result = estimator.estimate(problem)
    queries = sum(SHOTS * (2 * steps + 1) for steps in result.powers[1:])
    return CLOCK() - start, pricing.interpret(result), queries


def ours(method: str, seed: int) -> tuple[float, float, int]:
    law, _ = lognormal()
    start = CLOCK()
    variable = qnest.from_circuit(law, np.maximum(law.values - STRIKE, 0))
    result = qnest.estimate_mean(variable, EPSILON, DELTA, method, "aer", seed=seed)
    return CLOCK() - start, result.value, result.cost.queries


def main() -> None:
    law, _ = lognormal()
    truth = law.probabilities @ np.maximum(law.values - STRIKE, 0)
    ours("iterative", 0)  # Imports are not timed on either side.
    runs = {
        f"qnest {method}": sorted(ours(method, seed) for seed in range(1, 6))[2]
        for method in ("iterative", "amplitude")
    }
    runs["peer, Aer sampler"] = peer(
        SamplerV2(default_shots=SHOTS), generate_preset_pass_manager(1, basis_gates=["u", "cx"])
    )
    # A generator, because a sampler with a whole-number seed repeats its shots.
    runs["peer, StatevectorSampler"] = peer(
        StatevectorSampler(default_shots=SHOTS, seed=np.random.default_rng(1)), None
    )
    fastest = min(seconds for name, (seconds, *_) in runs.items() if name.startswith("peer"))
    print(f"value by direct summation {truth:.6f}")
    for name, (seconds, value, queries) in runs.items():
        speed = f"{seconds:8.3f} s {fastest / seconds:7.1f}x"
        print(f"{name:26}{speed}  error {value - truth:+.5f}  {queries:,} queries")


if __name__ == "__main__":
    main()
