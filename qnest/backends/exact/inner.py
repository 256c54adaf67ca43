"""The law of an unmeasured inner estimate of one component of E[phi | X], for each row."""

from __future__ import annotations

import math
from collections import defaultdict

import numpy as np
from scipy.special import betainc

from qnest.backends.exact import atoms, phase, walk
from qnest.backends.exact.atoms import Atoms
from qnest.model.grid import Grid
from qnest.model.levels import InnerAmplitude, InnerEstimator, InnerWalk
from qnest.model.schedule import TICKS, Stage

LISTED_POINTS = 128
"""Up to this many points every outcome is listed. Beyond, the window's far tails are integrated."""
NEAR = 24
LIVE_CENTRES = 24
"""Centres followed from one stage of the walk to the next. The least likely others stay where they are."""


def estimate_law(grid: Grid, rows: np.ndarray, component: int, estimator: InnerEstimator) -> Atoms:
    """Estimates and their probabilities, each of shape (len(rows), atoms)."""
    low, high = grid.low[rows, component, None], grid.high[rows, component, None]
    if isinstance(estimator, InnerWalk):
        values, masses = _walk_laws(grid, rows, component, estimator)
        return np.clip(np.clip(values, low, high), -estimator.clip, estimator.clip), masses
    amplitude = (grid.inner_means[rows, component, None] - low) / np.where(high > low, high - low, 1.0)
    outcomes, masses = _sine_law(np.arcsin(np.sqrt(amplitude)) * estimator.points / np.pi, estimator)
    values = estimator.estimates(outcomes, low, high)
    if estimator.repeats > 1:
        order = np.argsort(values, axis=1)
        values, masses = np.take_along_axis(values, order, 1), np.take_along_axis(masses, order, 1)
        masses = _median(masses, estimator.repeats)
    return values, masses


def _median(masses: np.ndarray, repeats: int) -> np.ndarray:
    """The law of the median of an odd number of draws from sorted atoms."""
    half = repeats // 2 + 1
    return np.diff(betainc(half, half, np.minimum(np.cumsum(masses, axis=-1), 1)), axis=-1, prepend=0)


def _sine_law(place: np.ndarray, estimator: InnerAmplitude) -> Atoms:
    """Outcomes and probabilities for eigenphases at `place`, in units of outcomes. Both signs give this law."""
    points = estimator.points
    steps = (
        np.arange(1 - points // 2, points // 2 + 1)
        if points <= LISTED_POINTS
        else np.arange(1 - NEAR, NEAR + 1)
    )
    fraction = place - np.floor(place)
    offsets = steps - fraction
    edges = np.concatenate([offsets - 0.5, offsets[:, -1:] + 0.5], axis=1)
    kernels = np.sinc(edges) / np.sinc(edges / points)
    masses = (kernels[:, 1:] + kernels[:, :-1]) ** 2 / 2
    if points > LISTED_POINTS:
        # A tail falls smoothly as d^-4, so Gauss-Legendre panels in 1/d sum it, and its moments, well.
        ends = np.geomspace(1 / NEAR, 2 / points, 1 + math.ceil(math.log(points / (2 * NEAR), 4)))
        middles, halves = (ends[:-1] + ends[1:]) / 2, (ends[:-1] - ends[1:]) / 2
        distances = 1 / np.r_[middles - halves / math.sqrt(3), middles + halves / math.sqrt(3)]
        counts = np.tile(np.r_[halves, halves] * distances**2, 2)
        far = np.r_[distances, -distances] + 0.5 - fraction
        angle, half = np.pi * far / points, np.pi / (2 * points)
        envelope = np.cos(angle) * math.sin(half) / (np.sin(angle - half) * np.sin(angle + half))
        tails = 2 * (np.cos(np.pi * fraction) * envelope / points) ** 2 * counts
        offsets, masses = np.concatenate([offsets, far], axis=1), np.concatenate([masses, tails], axis=1)
        return place + offsets, masses / masses.sum(axis=1, keepdims=True)
    outcomes = (np.floor(place) + steps) % points
    return np.minimum(outcomes, points - outcomes), masses


def _walk_laws(grid: Grid, rows: np.ndarray, component: int, estimator: InnerWalk) -> Atoms:
    laws = []
    for row in rows:
        cells = slice(grid.start[row], grid.start[row + 1])
        laws.append(_walk_law(atoms.pooled([(grid.phi[cells, component], grid.q[cells])]), estimator.stages))
    width = max(map(len, laws))
    values = [np.pad(list(law), (0, width - len(law)), mode="edge") for law in laws]
    return np.array(values), np.array([np.pad(list(law.values()), (0, width - len(law))) for law in laws])


def _walk_law(variable: Atoms, stages: tuple[Stage, ...]) -> dict[float, float]:
    """The centre's Markov chain through the stages. Radii halve, so all centres lie on the last lattice."""
    unit = stages[-1].radius / TICKS if stages else 1.0
    centres = {0: 1.0}
    for stage in stages:
        window, stride = stage.window, round(stage.radius / stages[-1].radius)
        reach = math.ceil(math.atan(1.5 * stage.radius / stage.scale) * window.size / math.pi)
        outcomes = np.arange(-reach, reach + 1)
        ticks = stage.ticks(outcomes % window.size) + TICKS
        moved: dict[int, float] = defaultdict(float)
        for rank, (centre, mass) in enumerate(sorted(centres.items(), key=lambda item: -item[1])):
            if rank >= LIVE_CENTRES:
                moved[centre] += mass
                continue
            phases, weights = walk.spectrum((variable[0] - centre * unit) / stage.scale, variable[1])
            votes = np.bincount(ticks, phase.outcome_law(window, phases, weights, outcomes), 2 * TICKS + 1)
            votes[TICKS] += max(1 - votes.sum(), 0)
            for tick, share in enumerate(_median(votes, stage.repeats), start=-TICKS):
                if mass * share > 1e-18:
                    moved[centre + tick * stride] += mass * share
        centres = moved
    return {centre * unit: mass for centre, mass in centres.items()}
