"""plan="paper": the algorithms of Blanchet, Hamoudi, Szegedy and Wang (arXiv:2502.05094) with proved budgets.

Levels and budgets come from the declared constants alone: K (the Lipschitz constant), V (a bound on E[phi^2 | X]),
S (a bound on the variance of g at the inner mean) and m (the components of phi). Nothing is piloted. Half of
epsilon goes to the bias and half to the levels. docs/methods.md lists the corrections made to the paper's text.
"""

from __future__ import annotations

import math
import statistics
from dataclasses import replace

from qnest import progress, seeds
from qnest.backends.choose import simulation_error
from qnest.backends.oracle import Oracle
from qnest.errors import LimitError
from qnest.mean import registry
from qnest.mean.base import Goal, Prior, Schedule, calls, normal_quantile
from qnest.model.experiments import Shots
from qnest.model.schedule import median_repeats
from qnest.model.simulated import HierarchyLevel
from qnest.nested.ladders import CoherentLadder, HierarchyLadder, Ladder
from qnest.nested.paper_levels import Step, coherent_steps, constants, hierarchy_steps, sampled_steps
from qnest.nested.plans import Findings, PlannedLevel, whole_shots
from qnest.nested.settings import Run
from qnest.results import Level

PASS_FAILURE = 1 / 9
"""0.1 + 0.1^2 + ...: the chance that one pass over the levels fails."""
SIMULATION_SHARE = 0.1
"""The share of epsilon kept for a backend that can only sample the law of a level with a vector phi."""


class _Term:
    """The levels of one ladder. The answer is the median of `passes` independent passes over them."""

    def __init__(self, run: Run, ladder: Ladder, epsilon: float, delta: float) -> None:
        self.run, self.ladder, self.proved, self.spare = run, ladder, True, 0.0
        settings = run.settings
        if isinstance(ladder, HierarchyLadder):
            steps, self.proved = hierarchy_steps(ladder, epsilon, settings.multilevel), settings.classical
        else:
            known = constants(ladder, run)
            self.proved = known.declared
            if ladder.grid is not None and known.components > 1:
                self.spare = SIMULATION_SHARE * epsilon
                epsilon -= self.spare
            if isinstance(ladder, CoherentLadder):
                steps = coherent_steps(ladder, known, epsilon, settings.inner)
            else:
                steps = sampled_steps(ladder, known, epsilon, settings.multilevel)
        self.bias = epsilon / 2
        self.passes = median_repeats(PASS_FAILURE, delta)
        costs = [sum(step.variable.queries) for step in steps]
        if settings.sampling:
            # Theorem 1, and Chebyshev's inequality on the sum; one pass if that is cheaper than a median.
            failure, self.passes = (
                (delta, 1) if self.passes / PASS_FAILURE >= 1 / delta else (PASS_FAILURE, self.passes)
            )
            shares = [
                math.sqrt(step.sigma * math.sqrt(cost)) for step, cost in zip(steps, costs, strict=True)
            ]
            scale = epsilon / 2 * math.sqrt(failure) / (math.hypot(*shares) or 1.0)
            self.steps = [
                replace(step, epsilon=scale * share) for step, share in zip(steps, shares, strict=True)
            ]
        elif isinstance(ladder, CoherentLadder):
            each = epsilon / (2 * len(steps))
            self.steps = [replace(step, epsilon=each, delta=0.1 ** (i + 1)) for i, step in enumerate(steps)]
        else:
            # Theorem 2: the levels' errors add up, and are shared so as to minimise the total cost.
            shares = [math.sqrt(step.sigma * cost) or 1e-9 for step, cost in zip(steps, costs, strict=True)]
            scale, self.passes = epsilon / (2 * sum(shares)), 1
            self.steps = [
                replace(step, epsilon=scale * share, delta=delta / len(steps))
                for step, share in zip(steps, shares, strict=True)
            ]

    def goal(self, step: Step) -> Goal:
        max_calls = self.run.settings.max_calls(sum(step.variable.queries))
        share = 0.5 if isinstance(step.variable, HierarchyLevel) else 1.0
        return Goal(share * step.epsilon, share * step.delta, 1, max_calls)

    def forecast(self, step: Step) -> tuple[str, Schedule]:
        if self.run.settings.sampling:
            return "sampling", [(Shots(), math.ceil((step.sigma / step.epsilon) ** 2) if step.sigma else 1)]
        names = self.run.settings.estimators
        if step.variable.bounds[0] == step.variable.bounds[1]:
            return names[0], []
        return registry.cheapest(names, step.variable.bounds, self.goal(step), Prior(step.sigma))

    def estimate(self, index: int, repeat: int) -> tuple[float, Oracle]:
        step = self.steps[index]
        variable, (name, schedule) = step.variable, self.forecast(step)
        labels = self.ladder.name, index, repeat
        if isinstance(variable, HierarchyLevel) and name != "sampling":
            tolerance, seed = (
                step.epsilon / (2 * normal_quantile(step.delta / 2)),
                seeds.derive(self.run.seed, "table", *labels),
            )
            variable = replace(
                variable, tolerance=tolerance, seed=seed, max_queries=self.run.ledger.max_queries
            )
        oracle = self.run.oracle(variable, *labels)
        if name == "sampling":
            return oracle.summarise(int(schedule[0][1])).values.mean, oracle
        if not schedule:
            return oracle.bounds[0], oracle
        return registry.ESTIMATORS[name].run(oracle, self.goal(step), Prior(step.sigma)).value, oracle


class PaperPlan:
    """Making one costs no query."""

    rates = (None, None, None)

    def __init__(self, run: Run, ladders: list[Ladder]) -> None:
        self.run = run
        self.grid_error = sum(ladder.grid_error for ladder in ladders)
        share = (run.epsilon - self.grid_error) / len(ladders)
        self.terms = [
            _Term(run, ladder, share / abs(ladder.weight), run.delta / len(ladders)) for ladder in ladders
        ]
        self.bias = sum(abs(term.ladder.weight) * term.bias for term in self.terms)

    def forecast(self) -> list[PlannedLevel]:
        planned = []
        for term in self.terms:
            weight = abs(term.ladder.weight)
            for index, step in enumerate(term.steps):
                name, schedule = term.forecast(step)
                self.run.check(step.variable, schedule)
                schedule = [(experiment, shots * term.passes) for experiment, shots in schedule]
                count = round(calls(schedule))
                planned.append(
                    PlannedLevel(
                        index=index,
                        inner_size=step.fine,
                        coarse_size=step.coarse,
                        estimator=name,
                        mean=None,
                        spread=weight * step.sigma,
                        error=weight * step.epsilon,
                        calls=count,
                        queries=count * sum(step.variable.queries),
                        term=term.ladder.name,
                        variable=step.variable,
                        experiments=whole_shots(schedule),
                    )
                )
        return planned

    def execute(self) -> Findings:
        planned = self.forecast()
        total = sum(level.queries for level in planned)
        if self.run.settings.classical:
            self.run.ledger.admit(total)
        proved = all(term.proved for term in self.terms)
        levels: list[Level] = []
        with progress.task(
            f"{self.run.settings.method}: levels", sum(len(t.steps) * t.passes for t in self.terms)
        ) as advance:
            for term in self.terms:
                error = simulation_error(self.run.settings.backend, term.steps[-1].variable)
                if error > term.spare:
                    raise LimitError(
                        f"the exact backend can only sample this law, to about {error:.2g}; raise epsilon"
                    )
                proved &= not error
                passes = []
                for repeat in range(term.passes):
                    passes.append([term.estimate(index, repeat) for index in range(len(term.steps))])
                    advance(len(term.steps))
                sums = [sum(mean for mean, _ in found) for found in passes]
                middle = passes[sums.index(statistics.median_low(sums))]
                for index, step in enumerate(term.steps):
                    oracles = [found[index][1] for found in passes]
                    levels.append(
                        Level(
                            index=index,
                            inner_size=step.fine,
                            coarse_size=step.coarse,
                            mean=term.ladder.weight * middle[index][0],
                            spread=abs(term.ladder.weight) * step.sigma,
                            queries=sum(oracle.cost.queries for oracle in oracles),
                            backend=self.run.backend_of(oracles),
                            estimator=planned[len(levels)].estimator,
                            term=term.ladder.name,
                        )
                    )
        if not proved:
            self.run.note(
                "the proof covers the problem's grid or tabulated laws; their own error is measured, not proved"
            )
        details = {
            "bias": self.bias,
            "grid_error": self.grid_error,
            "passes": max(term.passes for term in self.terms),
        }
        return Findings(
            sum(level.mean for level in levels),
            tuple(levels),
            True,
            "proved" if proved else "empirical",
            details,
        )
