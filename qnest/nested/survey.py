"""The paid pilots of the adaptive plan, for one ladder.

They climb the ladder, sampling one correction (a rung) at each step, and refit the trend and the layout as they go.
A rung may cost a small share of the predicted total. The climb ends at the layout's last level, or where rungs
become too dear.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NoReturn

from qnest.errors import LimitError
from qnest.model import windows
from qnest.model.experiments import Grover, Linear, Shots
from qnest.model.moments import Moments
from qnest.nested.budget import Layout, Pricing, Sizes
from qnest.nested.ladders import CoherentLadder, Ladder
from qnest.nested.settings import Run
from qnest.nested.station import Station, runnable
from qnest.nested.trend import TRUSTED_HITS, Rung, Trend

FIRST_SHOTS = 64
WANTED_HITS = 200
RUNG_SHARE = 0.015
"""The share of the predicted total that one rung's shots may cost."""
SCOUT_SHARE = 0.03
"""Likewise, for a quantum estimate of a rung's mean."""
MOST_SHOTS = 2**16
MOST_RUNG_WORK = 2**23
"""Random numbers that the classical backend may draw for one rung, whatever the total."""


class Survey:
    """The stations of one ladder, the trend that they show, and the cheapest layout for `epsilon`."""

    def __init__(self, run: Run, ladder: Ladder, epsilon: float) -> None:
        self.run, self.ladder, self.epsilon = run, ladder, epsilon
        self._stations: dict[Sizes, Station] = {}
        self._rungs: list[Station] = []
        self._spread, self._outlier, self._rarity, self._least_top = 0.0, 0.0, 1.0, 1
        if not ladder.single:
            self._check_fit((ladder.smallest * ladder.ratios[0], ladder.smallest), 0.0)
            self._inspect_noise()
        size = max(ladder.smallest, self._least_top // 16)
        self._start = size
        self._sample_first(size)
        self._temper_noise(size)
        if not ladder.single:
            self._climb(size)
        self._refit(thorough=True)
        if self.layout is None:
            self._refuse()

    def station(self, sizes: Sizes) -> Station:
        if sizes not in self._stations:
            self._stations[sizes] = Station(self.run, self.ladder, *sizes)
            if self._rungs and not sizes[1]:
                self._stations[sizes].guess = self.trend.centre
        return self._stations[sizes]

    def _check_fit(self, sizes: Sizes, spread: float) -> None:
        """Refuse now, before more pilots run, if real circuits could not take this level even to all of epsilon."""
        if self.run.settings.real_circuits:
            station = self.station(sizes)
            self.run.check(station.variable, station.forecast(self.epsilon / 2, spread, 2)[1])

    def _blind_shots(self, width: float) -> int:
        """Shots after which values that have not shown up cannot move a mean by epsilon."""
        return int(min(max(3 * width / self.epsilon, FIRST_SHOTS), 2**19 if math.isfinite(width) else 2**15))

    def _noise(self, size: int, most: int) -> Moments:
        if (variable := self.ladder.noise(size)) is None:
            return Moments()
        oracle, seen = self.run.oracle(variable, self.ladder.name, "noise", size), Moments()
        while seen.hits < TRUSTED_HITS and seen.count < most and oracle.allows(Shots()):
            seen += oracle.summarise(min(max(FIRST_SHOTS, seen.count), most - seen.count)).values
        return seen

    def _inspect_noise(self) -> None:
        """If rare values of Y carry the inner mean, the bias only starts to fall once inner sums meet them."""
        seen = self._noise(1, self._blind_shots(self.ladder.width))
        if not (kurtosis := seen.kurtosis):
            return
        spread = self._spread = seen.spread * (self.ladder.lipschitz or 0.0)
        self._outlier = spread * math.sqrt(kurtosis)
        if self.ladder.lipschitz is not None and spread / math.sqrt(kurtosis) < self.epsilon / 8:
            return
        # Longer sums meet a rare Y more often, but not a rare X.
        if kurtosis > FIRST_SHOTS and (self._noise(32, seen.count).kurtosis or math.inf) > kurtosis / 6:
            self._rarity = kurtosis
        else:
            self._least_top = windows.power_of_two(kurtosis / 4)

    def _sample_first(self, size: int) -> None:
        station = self.station((size, 0))
        station.sample(FIRST_SHOTS)
        most = self._blind_shots(station.bounds[1] - station.bounds[0])
        if not self.run.settings.sampling:  # Amplitude estimation looks for rare values more cheaply.
            most = min(most, int(16 * max(FIRST_SHOTS, self._rarity)))
        while (seen := station.shots.values).hits < TRUSTED_HITS and seen.count < most:
            station.sample(min(2 * seen.count, most))
        self._rarity = max(self._rarity, seen.kurtosis or 1.0)

    def _temper_noise(self, size: int) -> None:
        """A loose or missing Lipschitz constant says little about g's noise; the first level's own spread does."""
        seen = self.station((size, 0)).shots.values
        if self.ladder.lipschitz is None:
            self._outlier = seen.spread * math.sqrt(seen.kurtosis or 0.0)
        elif seen.hits >= 3 and self._spread > (most := 4 * seen.spread * math.sqrt(size)):
            self._spread, self._outlier = most, self._outlier * most / self._spread

    def _climb(self, size: int) -> None:
        least = int(min(max(FIRST_SHOTS, 6 * self._rarity), 4 * MOST_SHOTS))
        while ratio := self._ratio(size):
            rung = self.station((size * ratio, size))
            early = len(self._rungs) < 2 or size <= self._least_top
            if not early and not self._worth_adding(rung, least):
                break
            self._rungs.append(rung)
            if early or self._affordable_shots(rung) >= least:
                rung.sample(least)
            if 1 < len(self._rungs) <= 4 and rung.shots.values.count:
                self.station((size, 0)).sample(least)
            self._refit(search=len(self._rungs) == 1)
            if len(self._rungs) > 2 and self.run.settings.real_circuits:
                if self.layout is None:
                    self._refuse()
                self._check_fit(self.layout.levels[-1], self.trend.spread(*self.layout.levels[-1]))
            self._improve(rung)
            self._refit(search=len(self._rungs) > 1)
            size *= ratio
        if not self._rungs:
            self._refuse()
        for rung in self._rungs[-3:]:
            self._improve(rung)
        for (_, coarse), station in list(self._stations.items()):
            if not coarse and station.shots.values.count:
                station.sample(min(self._affordable_shots(station) // 4, 16 * least))

    def _ratio(self, size: int) -> int | None:
        ratios = (self.ladder.pilot_ratio, self.ladder.ratios[0])
        return next((ratio for ratio in ratios if runnable(self.run, self.ladder, size * ratio, size)), None)

    def _worth_adding(self, rung: Station, shots: int) -> bool:
        if self.layout is not None and rung.coarse >= self.layout.levels[-1][1]:
            return False
        last = self.trend.rungs[-1]
        if self._affordable_shots(rung) >= shots and (
            last.hits >= 3 or isinstance(self.ladder, CoherentLadder)
        ):
            return True
        return self._scouting_error(rung) is not None

    @property
    def _total(self) -> float:
        if self.layout is not None:
            return self.layout.queries
        return self.pricing.queries([(self._start, 0)], 0.0)

    def _affordable_shots(self, station: Station) -> int:
        shots = min(RUNG_SHARE * self._total / station.cost, MOST_SHOTS)
        if work := getattr(station.variable, "work", 0):
            shots = min(shots, MOST_RUNG_WORK / work, self.run.ledger.max_queries / (32 * station.cost))
        return int(shots)

    def _improve(self, rung: Station) -> None:
        """Buy more shots of a rung, and then a quantum estimate of its mean if that would be much sharper."""
        most = self._affordable_shots(rung)
        wanted = (
            WANTED_HITS if self.run.settings.sampling or not isinstance(self.ladder, CoherentLadder) else 20
        )
        while 0 < (seen := rung.shots.values).count < most and seen.hits < wanted:
            rung.sample(min(4 * seen.count, most))
        if rung.error == math.inf and (error := self._scouting_error(rung)):
            known = self._as_rung(rung, None)
            if not known.resolved or known.error > 1.5 * error:
                rung.refine(error, self.trend.spread(rung.fine, rung.coarse), 4, 0.0)

    def _scouting_error(self, rung: Station) -> float | None:
        """The standard error to which the rung's mean is worth estimating, if it is."""
        if self.run.settings.sampling or self.run.settings.real_circuits:
            return None
        sizes = rung.fine, rung.coarse
        likely = min(self.trend.mean(*sizes), self.trend.spread(*sizes))
        error = max(likely / 16, self.pricing.price(sizes) / (SCOUT_SHARE * self._total or 1.0))
        return error if self.epsilon / 1000 < error < likely / 2 else None

    def _as_rung(self, station: Station, before: Rung | None) -> Rung:
        seen = station.shots.values
        rms, hits = math.hypot(seen.mean, seen.spread), _hits(seen, self.epsilon)
        mean, error = seen.mean, seen.spread / math.sqrt(seen.count) if seen.count else math.inf
        if hits < TRUSTED_HITS:
            # Few shots were far from zero: allow for one more, but for no more than the slowest decay.
            if seen.count:
                outlier = self._outlier_at(station.coarse)
                rms = math.hypot(rms, outlier / math.sqrt(seen.count))
                error = math.hypot(error, 2 * outlier / seen.count) if before and before.hits else error
            if before is not None:
                slowest = before.rms * (station.coarse / before.size) ** (-self.ladder.betas[0] / 2)
                likely = before.rms * (station.coarse / before.size) ** (-self.trend.beta / 2)
                rms = (
                    min(rms, slowest)
                    if seen.count and not isinstance(self.ladder, CoherentLadder)
                    else likely
                )
        if station.error < math.inf and (hits < TRUSTED_HITS or station.error < error):
            mean, error = station.mean, station.error
        return Rung(
            station.coarse, station.fine // station.coarse, rms, hits, mean, min(error, rms), seen.count
        )

    def _outlier_at(self, size: int) -> float:
        """The typical size of a correction that is not zero, carried up from the last rung that showed it."""
        start, outlier = 1, self._outlier / 4
        for station in self._rungs:
            seen = station.shots.values
            if station.coarse < size and _hits(seen, self.epsilon) >= 3 and seen.kurtosis:
                start, outlier = station.coarse, seen.spread * math.sqrt(seen.kurtosis)
        return outlier * (size / start) ** (0.0 if self.ladder.lipschitz is None else -self.ladder.noise_rate)

    def _refit(self, search: bool = True, thorough: bool = False) -> None:
        rungs: list[Rung] = []
        for station in self._rungs:
            rung = self._as_rung(station, rungs[-1] if rungs else None)
            rungs.append(replace(rung, rms=max(rung.rms, abs(rung.mean) - 2 * rung.error)))
        firsts = {
            fine: station.shots.values
            for (fine, coarse), station in self._stations.items()
            if not coarse and station.shots.values.count
        }
        spreads: dict[int, float] = {}
        for fine, seen in sorted(firsts.items()):
            # Shots that met too few rare values cannot show that the spread has fallen.
            before = 0.0 if seen.hits >= TRUSTED_HITS / 2 or not spreads else spreads[max(spreads)]
            spreads[fine] = max(seen.spread, before)
        self.trend = Trend(
            self.ladder, spreads, firsts[max(firsts)].mean, rungs, self._least_top, self._spread
        )
        self.pricing = Pricing(self.run, self.trend, self.epsilon)
        if search:
            self.layout: Layout | None = self.pricing.cheapest(thorough)

    def _refuse(self) -> NoReturn:
        """Let the backend say why the level that is needed does not fit."""
        ratio = self.ladder.ratios[0]
        size = self._start
        while (
            self._rungs
            and size < self.ladder.largest
            and self.trend.bias(size * ratio, size) > self.epsilon / 2
        ):
            size *= 2
        if size * ratio <= self.ladder.largest:
            variable = self.ladder.variable(size * ratio, size)
            for experiment in (Shots(), Grover(Linear(0, 1), 8)):
                self.run.settings.backend.check(variable, experiment)
        raise LimitError(
            f"the bias at the finest level on offer (inner size {self.ladder.largest:.3g}) is still too large for "
            f"epsilon = {self.run.epsilon:g}; raise epsilon"
        )


def _hits(seen: Moments, epsilon: float) -> float:
    """The shots that a correction's spread rests on. Rounding error does not count."""
    return seen.hits if seen.spread > 1e-7 * epsilon else 0.0
