"""The exact backend: outcomes drawn from the circuits' own law, which is computed from their spectrum."""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import numpy as np

from qnest import progress
from qnest.backends.exact import atoms, coherent, phase, sampled, tabulated, walk
from qnest.backends.exact.atoms import Atoms
from qnest.errors import LimitError
from qnest.model.distributions import Discrete
from qnest.model.experiments import AmplitudePhase, Experiment, Grover, Payoff, Shots, WalkPhase
from qnest.model.levels import CoherentLevel, InnerWalk, SampledLevel, Variable
from qnest.model.simulated import HierarchyLevel

__all__ = ["ExactBackend"]

MAX_CALLS = 2**44
"""Past this many calls in a shot, double precision cannot place a phase finely enough."""
MAX_COPIES = 2**56
MAX_LISTED_OUTCOMES = 2**22
MAX_WALK_CELLS = 256
"""The largest table, in values of phi, on which the inner estimator may be Kothari-O'Donnell."""

_laws: WeakKeyDictionary[Variable, Atoms] = WeakKeyDictionary()


class ExactBackend:
    """Any depth, with no circuit built. Level laws are cached on their grid, so further seeds are cheap."""

    name = "exact"

    def check(self, variable: Variable, experiment: Experiment) -> None:
        depth = max(experiment.calls, variable.fine.points if isinstance(variable, CoherentLevel) else 0)
        if depth > MAX_CALLS:
            raise LimitError(
                f"a shot of {depth:.2g} calls is beyond double precision (the limit is {MAX_CALLS:.2g}); "
                "raise epsilon"
            )
        if isinstance(variable, SampledLevel) and variable.fine > MAX_COPIES:
            raise LimitError(
                f"{variable.fine:.2g} inner samples are past the limit of {MAX_COPIES:.2g}; raise epsilon"
            )
        walks = isinstance(variable, CoherentLevel) and isinstance(variable.fine, InnerWalk)
        if walks and (cells := variable.grid.phi.size) > MAX_WALK_CELLS:  # type: ignore[attr-defined]
            raise LimitError(
                f"the inner Kothari-O'Donnell estimator runs on tables of up to {MAX_WALK_CELLS} values, and this "
                f"one has {cells:,}; use inner='amplitude'"
            )

    def run(
        self, variable: Variable, experiment: Experiment, shots: int, rng: np.random.Generator
    ) -> np.ndarray:
        self.check(variable, experiment)
        values, masses = _atoms(variable)
        match experiment:
            case Shots():
                return rng.permutation(np.repeat(values, rng.multinomial(shots, masses)))
            case Grover(payoff):
                ones = rng.binomial(shots, math.sin(experiment.calls * _angle(variable, payoff)) ** 2)
                return np.array([shots - ones, ones])
            case AmplitudePhase(payoff, window):
                phases = np.where(rng.random(shots) < 0.5, 2.0, -2.0) * _angle(variable, payoff)
            case WalkPhase(centre, scale, window):
                phases = walk.draw_phases((values - centre) / scale, masses, rng.random(shots))
        return phase.draw_outcomes(window, phases, rng)

    def law(self, variable: Variable, experiment: Experiment) -> Atoms | np.ndarray:
        """For tests and checks: (values, probabilities) of plain shots, or else each outcome's probability."""
        self.check(variable, experiment)
        values, masses = _atoms(variable)
        match experiment:
            case Shots():
                return values, masses
            case Grover(payoff):
                turned = experiment.calls * _angle(variable, payoff)
                return np.array([math.cos(turned), math.sin(turned)]) ** 2
            case AmplitudePhase(payoff, window):
                phases, weights = np.array([2.0, -2.0]) * _angle(variable, payoff), np.full(2, 0.5)
            case WalkPhase(centre, scale, window):
                phases, weights = walk.spectrum((values - centre) / scale, masses)
        if window.size > MAX_LISTED_OUTCOMES:
            raise LimitError(
                f"{window.size:,} outcomes are too many to list; the limit is {MAX_LISTED_OUTCOMES:,}"
            )
        return phase.outcome_law(window, phases, weights, np.arange(window.size))

    def simulation_error(self, variable: Variable) -> float:
        """Three standard errors of the mean of a level's fine estimate, if that had to be sampled; else 0."""
        if isinstance(variable, CoherentLevel) and variable.grid.components > 1:
            return coherent.payouts(variable.grid, variable.fine).error
        if isinstance(variable, SampledLevel) and variable.grid.components > 1:
            return sampled.payout_mean(variable.grid, variable.fine)[1]
        return 0.0


def _angle(variable: Variable, payoff: Payoff) -> float:
    """theta, where E[payoff] = sin^2(theta). A table's own atoms are used, however many they are."""
    values, masses = (
        (variable.values, variable.probabilities) if isinstance(variable, Discrete) else _atoms(variable)
    )
    shares = payoff(values)
    return math.atan2(math.sqrt(masses @ shares), math.sqrt(masses @ (1 - shares)))


def _atoms(variable: Variable) -> Atoms:
    cache = variable.grid.cache if isinstance(variable, SampledLevel | CoherentLevel) else _laws
    if variable not in cache:
        with progress.task("computing a level's law"):
            match variable:
                case Discrete():
                    cache[variable] = atoms.pooled([(variable.values, variable.probabilities)])
                case SampledLevel():
                    cache[variable] = sampled.level_law(variable)
                case CoherentLevel():
                    cache[variable] = coherent.level_law(variable)
                case HierarchyLevel():
                    cache[variable] = tabulated.level_law(variable)
                case _:
                    raise TypeError(f"the exact backend has no law for {type(variable).__name__}")
    return cache[variable]
