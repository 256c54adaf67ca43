"""estimate and plan: the four nested estimators behind one call."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qnest import checks, seeds
from qnest import mean as means
from qnest.backends import BACKENDS, choose
from qnest.backends.base import Backend
from qnest.backends.oracle import MAX_QUERIES, Ledger, backend_label
from qnest.errors import InputError, LimitError
from qnest.mean import registry
from qnest.model.composite import Problem, Procedure, Sum, Term
from qnest.nested import METHODS, PLANS
from qnest.nested.adaptive import AdaptivePlan
from qnest.nested.ladders import ladders_for
from qnest.nested.paper import PaperPlan
from qnest.nested.plans import Findings, Plan
from qnest.nested.settings import Run, Settings
from qnest.results import CONVERGED, NOT_CONVERGED, Result

GUARANTEES = ("none", "empirical", "proved")


def estimate(
    problem: Problem,
    method: str = "q-nestexpect",
    epsilon: float = 1e-3,
    delta: float = 0.05,
    backend: str | Backend = "auto",
    plan: str = "adaptive",
    seed: int | None = None,
    *,
    mean: str = "auto",
    coupling: str = "antithetic",
    inner: str = "amplitude",
    max_queries: float | None = MAX_QUERIES,
    max_depth: int | None = None,
) -> Result:
    """Estimate a nested expectation to within epsilon, with probability at least 1 - delta.

    Args:
        problem: a NestedProblem, Expectation, Hierarchy or Sum, or one of `qnest.applications`.
        method: "nested-mc", "mlmc", "qa-mlmc" or "q-nestexpect".
        backend: "aer", "exact", "classical", "auto", or a backend object. The classical methods need none.
        plan: "adaptive" (paid pilots choose levels and budgets) or "paper" (proved budgets from declared bounds).
        mean: the estimator of each level's mean. "auto" is sampling for the classical methods, and otherwise the
            cheapest quantum estimator that suits the plan and the backend.
        coupling: "antithetic" or "plain", for levels of classical inner samples.
        inner: the inner estimator of q-nestexpect: "amplitude", or with plan="paper", "kothari-odonnell".
        max_queries: the limit on classical samples; None lifts it.
        max_depth: the most queries in one shot. The iterative estimator then takes more shots.
    """
    run = _start(**locals())
    return _result(run, _solve(problem, run))


def plan(
    problem: Problem,
    method: str = "q-nestexpect",
    epsilon: float = 1e-3,
    delta: float = 0.05,
    backend: str | Backend = "auto",
    plan: str = "adaptive",
    seed: int | None = None,
    *,
    mean: str = "auto",
    coupling: str = "antithetic",
    inner: str = "amplitude",
    max_queries: float | None = MAX_QUERIES,
    max_depth: int | None = None,
) -> Plan:
    """The levels that `estimate` would start from, and their predicted cost. Only the pilots are run."""
    run = _start(**locals())
    if isinstance(problem, Procedure):
        raise LimitError(
            "each step of this quantity depends on the one before, so it has no plan; run it instead"
        )
    planner = _planner(problem, run)
    levels = tuple(planner.forecast())
    return Plan(
        method=method,
        plan=plan,
        epsilon=run.epsilon,
        delta=run.delta,
        backend=run.settings.backend.name,
        seed=run.seed,
        levels=levels,
        queries=run.ledger.cost.queries + sum(level.queries for level in levels),
        pilot=run.ledger.cost,
        bias=planner.bias,
        grid_error=planner.grid_error,
        rates=planner.rates,
        notes=tuple(run.notes),
    )


def _start(
    problem: Any,
    method: str,
    epsilon: float,
    delta: float,
    backend: str | Backend,
    plan: str,
    seed: int | None,
    mean: str,
    coupling: str,
    inner: str,
    max_queries: float | None,
    max_depth: int | None,
) -> Run:
    if not isinstance(problem, Problem):
        raise InputError(
            f"problem must be a NestedProblem, Expectation, Hierarchy or Sum, not {type(problem).__name__}; "
            "for the mean of one variable use estimate_mean, and for a name, qnest.problems.load(name).problem"
        )
    method, plan = checks.choice("method", method, METHODS), checks.choice("plan", plan, PLANS)
    epsilon, delta = checks.accuracy(epsilon), checks.failure_probability(delta)
    mean = checks.choice("mean estimator", mean, means.METHODS)
    antithetic = checks.choice("coupling", coupling, ("antithetic", "plain")) == "antithetic"
    inner = checks.choice("inner estimator", inner, ("amplitude", "kothari-odonnell"))
    if inner != "amplitude" and (plan, method) != ("paper", "q-nestexpect"):
        raise InputError("inner='kothari-odonnell' needs method='q-nestexpect' and plan='paper'")
    max_depth = None if max_depth is None else checks.integer("max_depth", max_depth)
    ignored = None
    if method in ("nested-mc", "mlmc") and mean in ("auto", "sampling"):
        name = (
            checks.choice("backend", backend, BACKENDS)
            if isinstance(backend, str)
            else choose.resolve(backend).name
        )
        backend, ignored = "classical", None if name in ("auto", "exact", "classical") else name
    runner = choose.resolve(backend)
    names = registry.candidates(mean, runner, max_depth)
    if plan == "paper":
        names = _proved(names, mean, method)
    settings = Settings(method, plan, runner, names, antithetic, inner, max_depth)
    run = Run(settings, epsilon, delta, seeds.resolve(seed), Ledger(checks.limit("max_queries", max_queries)))
    if ignored:
        run.note(f"{method} samples classically, so the {ignored} backend was not used")
    if settings.classical and method in ("qa-mlmc", "q-nestexpect"):
        run.note(f"the classical backend serves every mean by sampling, so {method} costs what mlmc does")
    return run


def _proved(names: tuple[str, ...], mean: str, method: str) -> tuple[str, ...]:
    """The estimators of plan="paper": Kothari-O'Donnell for Algorithm 4, and Montanaro's for Theorem 2."""
    if mean == "auto" and len(names) > 1:
        names = ("kothari-odonnell",) if method == "q-nestexpect" else ("montanaro",)
    return ("kothari-odonnell (fixed)",) if names == ("kothari-odonnell",) else names


def _planner(problem: Term | Sum, run: Run) -> AdaptivePlan | PaperPlan:
    return (PaperPlan if run.settings.plan == "paper" else AdaptivePlan)(run, ladders_for(problem, run))


def _solve(problem: Problem, run: Run) -> Findings:
    if isinstance(problem, Procedure):
        return _follow(problem, run)
    findings = _planner(problem, run).execute()
    return replace(findings, value=findings.value + (problem.constant if isinstance(problem, Sum) else 0.0))


def _follow(procedure: Procedure, run: Run) -> Findings:
    steps: list[Result] = []

    def solve(problem: Problem, epsilon: float, delta: float, label: str = "") -> Result:
        ledger = Ledger(run.ledger.max_queries, run.ledger.sampled)
        step = Run(
            run.settings, epsilon, delta, seeds.derive(run.seed, "step", len(steps)), ledger, run.notes
        )
        result = _result(step, _solve(problem, step))
        run.ledger.absorb(ledger)
        name = label or f"step {len(steps) + 1}"
        levels = tuple(
            replace(level, term=f"{name}, {level.term}" if level.term else name) for level in result.levels
        )
        steps.append(replace(result, levels=levels))
        return result

    outcome = procedure.run(solve, run.epsilon, run.delta)
    for note in outcome.notes:
        run.note(note)
    return Findings(
        outcome.value,
        tuple(level for step in steps for level in step.levels),
        outcome.converged and all(step.status == CONVERGED for step in steps),
        min((outcome.guarantee, *(step.guarantee for step in steps)), key=GUARANTEES.index),
        {"estimates": len(steps), **outcome.details},
    )


def _result(run: Run, findings: Findings) -> Result:
    settings, value, cost = run.settings, float(findings.value), run.ledger.cost
    guarantee = findings.guarantee if findings.converged and not run.doubted else "none"
    if choose.is_noisy(settings.backend):
        guarantee = "none"
        run.note(registry.NOISE_NOTE)
    return Result(
        value=value,
        interval=(value - run.epsilon, value + run.epsilon),
        epsilon=run.epsilon,
        delta=run.delta,
        status=CONVERGED if findings.converged else NOT_CONVERGED,
        levels=findings.levels,
        cost=cost,
        method=settings.method,
        backend=backend_label(run.ledger.backends) or settings.backend.name,
        guarantee=guarantee,
        seed=run.seed,
        plan=settings.plan,
        notes=tuple(run.notes),
        details={
            **findings.details,
            "pilot_queries": cost.queries - sum(level.queries for level in findings.levels),
        },
    )
