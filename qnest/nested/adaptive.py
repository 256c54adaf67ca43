"""plan="adaptive": pilots choose the levels, and the run corrects that choice as their means come in.

The finest level of each ladder goes first, because its mean decides the bias and so what is left for the others.
If the bias is too large, or a further level is the cheaper way, the ladder grows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from qnest import progress
from qnest.backends.choose import simulation_error
from qnest.errors import LimitError
from qnest.mean.base import calls
from qnest.nested import budget
from qnest.nested.budget import Sizes
from qnest.nested.ladders import Ladder
from qnest.nested.plans import Findings, PlannedLevel, whole_shots
from qnest.nested.settings import Run
from qnest.nested.station import Station
from qnest.nested.survey import Survey

KEPT_SHARE = 0.7
"""Finished levels are kept while they use at most this share of the variance allowed."""
GROWTH_SAVING = 0.8
"""A ladder that could stay as it is grows only if that cuts the predicted cost to this share."""
SPARE_SHARE = 0.01
"""The share of the total that a level may spend on bounding its spread."""
MOST_SIMULATION_ERROR = 0.3


class _Term:
    """A ladder and the levels now chosen from it."""

    def __init__(self, survey: Survey) -> None:
        assert survey.layout is not None
        self.survey, self.ladder, self.trend, self.pricing = (
            survey,
            survey.ladder,
            survey.trend,
            survey.pricing,
        )
        self.levels: tuple[Sizes, ...] = survey.layout.levels
        self.bias = survey.layout.bias
        self.settled = self.ladder.single

    def spread(self, station: Station) -> float:
        """The trend's spread, unless the level's own samples, or what the level below turned out to be, say more."""
        spread, seen = self.trend.spread(station.fine, station.coarse), station.shots.values
        if station.run.settings.sampling and seen.hits >= 30:
            return seen.spread
        if not station.coarse:
            return spread
        for sizes in self.levels:
            if sizes[1] and sizes[0] == station.coarse:
                below = self.survey.station(sizes)
                if below.sigma > 2 * self.trend.spread(*sizes):
                    spread = max(
                        spread, below.sigma * (station.coarse / below.coarse) ** (-self.trend.beta / 2)
                    )
        return max(spread, abs(station.mean))

    def learn(self, station: Station) -> None:
        """Update the trend with a finished level. Estimates that assumed far too small a spread are void."""
        if not station.coarse:
            return
        alpha = self.trend.alpha
        self.trend.observe(station.fine, station.coarse, station.mean, station.error)
        self.pricing.forget()
        self.settled &= self.trend.alpha == alpha
        for other in map(self.survey.station, self.levels):
            if (
                other.estimator == "kothari-odonnell"
                and not other.bound
                and self.spread(other) > 1.5 * other.sigma
            ):
                other.error = math.inf

    def review(self, run: Run) -> None:
        """Reckon the bias from the finest level's mean, and grow the ladder if that is needed or cheaper."""
        fine, coarse = self.levels[-1]
        top = self.survey.station((fine, coarse))
        # The mean is noisy, so it is drawn towards the trend's by up to its error; less far down, where it weighs more.
        leeway = top.error * min(1.0, 1 / (3 * self.trend.remainder(fine, coarse)))
        mean = min(max(self.trend.mean(fine, coarse), abs(top.mean) - leeway), abs(top.mean) + top.error)
        self.bias = self.trend.bias(fine, coarse, mean)
        here = self.pricing.layout(self.levels, self.bias).queries
        alpha, longer = self.trend.likely_alpha, []
        beyond = mean / (1 - (coarse / fine) ** alpha)
        for levels in self.pricing.extensions(self.levels):
            next_fine, next_coarse = levels[-1]
            next_mean = beyond * ((coarse / next_coarse) ** alpha - (coarse / next_fine) ** alpha)
            bias = min(self.trend.bias(next_fine, next_coarse, next_mean), 0.6 * self.pricing.epsilon)
            longer.append(self.pricing.layout(levels, bias))
        if longer:
            best = min(longer, key=lambda layout: layout.queries) if here < math.inf else longer[0]
            if best.queries < GROWTH_SAVING * here or here == math.inf:
                self.levels, self.bias = best.levels, best.bias
                return
        error = simulation_error(run.settings.backend, top.variable)
        if error > MOST_SIMULATION_ERROR * self.pricing.epsilon:
            raise LimitError(
                f"with this many components of phi the exact backend can only sample a level's law, to about "
                f"{error:.2g}; that needs epsilon of {error / MOST_SIMULATION_ERROR:.2g} or more. Raise epsilon, or "
                "predict the cost with `qnest plan`"
            )
        self.bias += error
        self.settled = True


@dataclass(frozen=True)
class _Task:
    term: _Term
    station: Station
    weight: float
    error: float

    @property
    def is_top(self) -> bool:
        return (self.station.fine, self.station.coarse) == self.term.levels[-1]


class AdaptivePlan:
    """Making one pays for the pilots."""

    def __init__(self, run: Run, ladders: list[Ladder]) -> None:
        self.run = run
        self.grid_error = sum(ladder.grid_error for ladder in ladders)
        self.epsilon = run.epsilon - self.grid_error
        # Biases add up and errors add in quadrature; one ladder's share allows for both.
        share = self.epsilon / max(1, sum(not ladder.single for ladder in ladders))
        with progress.task("running pilots"):
            self.terms = [_Term(Survey(run, ladder, share / abs(ladder.weight))) for ladder in ladders]
        self.rates = self.terms[0].trend.rates

    @property
    def bias(self) -> float:
        return sum(abs(term.ladder.weight) * term.bias for term in self.terms)

    def _tasks(self) -> list[_Task]:
        """Each level with the standard error that it should reach, given those already finished."""
        power = self.terms[0].pricing.power
        allowed = budget.error_allowed(self.epsilon, min(self.bias, 0.95 * self.epsilon), self.run.delta)
        entries = [
            (term, term.survey.station(sizes), weight * abs(term.ladder.weight))
            for term in self.terms
            for sizes, weight in zip(term.levels, term.pricing.weights(term.levels), strict=True)
        ]
        prices = [self._price(term, station) * weight**power for term, station, weight in entries]
        errors = budget.allocate(prices, allowed, power)
        kept: set[int] = set()
        left = allowed**2
        # A quantum estimate cannot be topped up, so one that is somewhat short of its share is kept as well.
        slack = 1.0 if power == 2 else 1.6
        while True:
            have = {
                i: station.error * weight for i, (_, station, weight) in enumerate(entries) if i not in kept
            }
            best = min(have, key=lambda i: have[i] / errors[i], default=None)
            if best is None or have[best] > slack * errors[best] * (1 + 1e-9):
                break
            if have[best] > errors[best] * (1 + 1e-9) and have[best] ** 2 > KEPT_SHARE * left:
                break
            kept.add(best)
            errors[best], left = have[best], max(left - have[best] ** 2, 0.0)
            rest = [i for i in have if i != best]
            for i, error in zip(
                rest,
                budget.allocate([prices[i] for i in rest], math.sqrt(left), power) if rest else [],
                strict=True,
            ):
                errors[i] = error
        return [
            _Task(term, station, weight, error / weight)
            for (term, station, weight), error in zip(entries, errors, strict=True)
        ]

    @staticmethod
    def _price(term: _Term, station: Station) -> float:
        if term.pricing.power == 2:
            return station.cost * term.spread(station) ** 2
        return term.pricing.price((station.fine, station.coarse))

    def forecast(self) -> list[PlannedLevel]:
        """The predicted work still to do on each level."""
        tasks, planned = self._tasks(), []
        for task in tasks:
            station, trend, weight = task.station, task.term.trend, task.term.ladder.weight
            spread = task.term.spread(station)
            name, schedule = station.forecast(task.error, spread, len(tasks))
            self.run.check(station.variable, schedule)
            schedule = [] if _is_done(task) else schedule
            count = round(calls(schedule))
            planned.append(
                PlannedLevel(
                    index=task.term.levels.index((station.fine, station.coarse)),
                    inner_size=0 if task.term.ladder.single else station.fine,
                    coarse_size=station.coarse,
                    estimator=name,
                    mean=abs(weight) * trend.mean(station.fine, station.coarse)
                    if station.coarse
                    else weight * trend.centre,
                    spread=abs(weight) * spread,
                    error=abs(weight) * task.error,
                    calls=count,
                    queries=count * station.cost,
                    term=task.term.ladder.name,
                    variable=station.variable,
                    experiments=whole_shots(schedule),
                )
            )
        return planned

    def execute(self) -> Findings:
        total = sum(level.queries for level in self.forecast())
        if self.run.settings.classical:
            self.run.ledger.admit(total)
        with progress.task(f"{self.run.settings.method}: levels", total or None) as advance:
            while task := self._next():
                before, station = task.station.queries, task.station
                parts = sum(len(term.levels) for term in self.terms)
                station.refine(task.error, task.term.spread(station), parts, SPARE_SHARE * total)
                task.term.learn(station)
                advance(station.queries - before)
        return self._findings()

    def _next(self) -> _Task | None:
        """Settle the ladders' lengths first; then the other levels, from the dearest call down."""
        while True:
            tasks = self._tasks()
            unsettled = next((task for task in tasks if task.is_top and not task.term.settled), None)
            if unsettled is None:
                return max(
                    (task for task in tasks if not _is_done(task)),
                    key=lambda task: task.station.cost,
                    default=None,
                )
            if not _is_done(unsettled):
                return unsettled
            unsettled.term.review(self.run)
            if not unsettled.term.settled and self.run.settings.classical:
                self.run.ledger.admit(sum(level.queries for level in self.forecast()))

    def _findings(self) -> Findings:
        levels, converged = [], True
        for term in self.terms:
            summed = term.levels if self.run.settings.multilevel else term.levels[:1]
            for index, sizes in enumerate(summed):
                station = term.survey.station(sizes)
                levels.append(
                    station.record(index, station.bound.sigma if station.bound else term.spread(station))
                )
            converged &= all(term.survey.station(sizes).converged for sizes in term.levels)
        if self.bias > 0.95 * self.epsilon:
            converged = False
            self.run.note(
                f"the finest level that can be run leaves a bias of up to {self.bias:.3g}, so epsilon was not "
                "reached; raise epsilon, or use a backend or a hierarchy that offers finer levels"
            )
        details: dict[str, float | None] = {"bias": self.bias, "grid_error": self.grid_error}
        details |= dict(zip(("alpha", "beta", "gamma"), self.rates, strict=True))
        return Findings(sum(level.mean for level in levels), tuple(levels), converged, "empirical", details)


def _is_done(task: _Task) -> bool:
    return task.station.error <= task.error * (1 + 1e-6)
