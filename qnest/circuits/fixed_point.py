"""Level circuits that add their value up in a register, in fixed point.

The exact circuits look a level's value up in one table over all its registers, whose size is the product of
theirs. These look up each term of the value apart and add it to an accumulator, so that the sizes add. The
price is rounding, which moves the value by at most `tolerance`. Resource counts use them where they are
cheaper.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from qnest.circuits import variables
from qnest.circuits.blocks import (
    Block,
    Gate,
    Gates,
    Qubits,
    Rotations,
    Table,
    bits,
    controlled_phase,
    padded,
    repeated,
    sequence,
)
from qnest.circuits.experiments import Blueprint, around, lay_out, own_registers
from qnest.circuits.loaders import law_width
from qnest.circuits.phase import inverse_fourier
from qnest.circuits.variables import Layout, Prepared, split
from qnest.model.experiments import Experiment
from qnest.model.levels import CoherentLevel, SampledLevel

LISTED_COPIES = 64
"""Past this many copies of Y, one in each group stands for the rest, and the circuit can only be counted."""

Level = SampledLevel | CoherentLevel
Term = tuple[Qubits, Table]


def _open(register: Qubits) -> Block:
    """Zero, in the Fourier basis, where numbers are added by phases."""
    return Gates(tuple(Gate("h", (qubit,)) for qubit in register))


def _add(register: Qubits, controls: Qubits, table: Table) -> Block:
    """Add table()[i], rounded, where the controls hold i."""
    whole, size = cache(lambda: np.rint(table())), 2.0 ** len(register)

    def angles(bit: int) -> np.ndarray:
        return 2 * np.pi * (whole() * 2.0**bit % size) / size

    turns = (Rotations("z", qubit, controls, partial(angles, bit)) for bit, qubit in enumerate(register))
    return sequence(*turns, name="look_up")


def _add_register(register: Qubits, addend: Qubits) -> Block:
    turns = (
        controlled_phase(math.ldexp(2 * math.pi, i + j - len(register)), source, target)
        for i, source in enumerate(addend)
        for j, target in enumerate(register[: len(register) - i])
    )
    return sequence(*turns, name="add")


@dataclass(frozen=True)
class _Format:
    """The value is a whole number of `step`s, from `first` on. Means of phi have `precision` bits."""

    step: float
    first: int
    size: int
    precision: int

    @classmethod
    def of(cls, level: Level, tolerance: float) -> _Format:
        grid, (low, high) = level.grid, level.bounds
        terms = 1 + (level.groups if isinstance(level, SampledLevel) else 1)
        step = tolerance / terms
        first = math.floor(low / step) - terms
        # Rounding phi and cutting its mean move z by at most two units; both terms of the value feel it.
        reach = (
            max(grid.lipschitz or 0.0, grid.payout_range[2])
            * np.linalg.norm(grid.high - grid.low, axis=1).max()
        )
        precision = bits(math.ceil(8 * reach / tolerance) + 2)
        return cls(step, first, bits(math.ceil(high / step) + terms - first + 1), precision)

    def values(self) -> np.ndarray:
        return self.step * (self.first + (np.arange(2**self.size) - self.first) % 2**self.size)


def _sampled(level: SampledLevel, layout: Layout, form: _Format) -> tuple[list[Block], list[Term]]:
    """Each copy of Y adds phi to its group's sums, and those go into the totals. g reads the leading bits."""
    grid, size, units = level.grid, level.fine // level.groups, 2**form.precision - 1
    first, x = variables.draw_x(grid, layout)
    width = law_width(grid.inner_source, grid.columns)
    copies = split(layout["inner"], len(layout["inner"]) // width)
    totals = split(layout["total"], grid.components)
    parts: list[Block] = [first, _open(layout["total"])]

    def scaled(component: int, cell_bits: int) -> np.ndarray:
        return units * variables.shares(grid, component, len(x), cell_bits)

    def sample(register: Qubits, sums: Sequence[Qubits]) -> Block:
        loader, y = variables.draw_y(grid, register, x, "load_y")
        adders = (_add(total, (*y, *x), partial(scaled, c, len(y))) for c, total in enumerate(sums))
        return sequence(loader, *adders, name="draw_y")

    def term(sums: Sequence[Qubits], weight: float) -> Term:
        def table() -> np.ndarray:
            rows, *means = np.indices((grid.rows, *[units + 1] * grid.components)).reshape(len(sums) + 1, -1)
            low, high = grid.low[rows], grid.high[rows]
            z = np.minimum(low + (high - low) * np.stack(means[::-1], axis=1) / units, high)
            return weight * padded(grid.payout(rows, z).reshape(grid.rows, -1), len(x), edge=True).ravel()

        return (*(qubit for total in sums for qubit in total[::-1][-form.precision :]), *x), table

    terms = [term(totals, 1.0)]
    for group in range(level.groups):
        listed = len(copies) // level.groups
        own = split(split(layout["sums"], level.groups)[group], grid.components) if level.coarse else totals
        draws = [repeated(sample(copy, own), size // listed) for copy in copies[group * listed :][:listed]]
        if not level.coarse:
            parts += draws
            break
        parts += [*map(_open, own), *draws, *map(inverse_fourier, own)]
        parts += [_add_register(total, sums[::-1]) for total, sums in zip(totals, own, strict=True)]
        if level.antithetic or group == 0:
            terms.append(term(own, -1 / level.groups if level.antithetic else -1.0))
    return [*parts, *map(inverse_fourier, totals)], terms


def _coherent(level: CoherentLevel, layout: Layout, _: _Format) -> tuple[list[Block], list[Term]]:
    parts, x, outcomes = variables.inner_estimates(level, layout, fused=False)

    def term(name: str, weight: float) -> Term:
        def table() -> np.ndarray:
            z = variables.decoded(level, name, outcomes[name])
            return (
                weight * padded(level.grid.payout(np.arange(len(z))[:, None], z), len(x), edge=True).ravel()
            )

        return (*(qubit for register in outcomes[name] for qubit in register), *x), table

    return parts, [term(name, 1.0 if name == "fine" else -1.0) for name in outcomes]


def blueprint(level: Level, experiment: Experiment, tolerance: float) -> tuple[Blueprint, int]:
    """The experiment's circuit on the fixed-point level, and the number of qubits that it leaves unlisted."""
    form, sizes, unlisted = _Format.of(level, tolerance), variables.registers(level, fused=False), 0
    build: Callable[..., tuple[list[Block], list[Term]]] = _coherent
    if isinstance(level, SampledLevel):
        build, components = _sampled, level.grid.components
        if level.fine > LISTED_COPIES:
            unlisted = sizes["inner"] - sizes["inner"] // level.fine * level.groups
        sizes["inner"] -= unlisted
        sizes["total"] = components * (form.precision + level.fine.bit_length() - 1)
        if level.coarse:
            sizes["sums"] = level.groups * components * (form.precision + level.coarse.bit_length() - 1)
    layout = lay_out(sizes | {"value": form.size} | own_registers(experiment))
    parts, terms = build(level, layout, form)
    value = layout["value"]

    def in_steps(table: Table) -> np.ndarray:
        return table() / form.step

    adders = (_add(value, controls, partial(in_steps, table)) for controls, table in terms)
    block = sequence(*parts, _open(value), *adders, inverse_fourier(value), name="level")
    return around(Prepared(block, value[::-1], form.values), experiment, layout), unlisted
