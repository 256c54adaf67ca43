"""Gate counts and depth of a blueprint's plain form, composed from its blocks without building it."""

from __future__ import annotations

from collections import Counter
from functools import cache

from qiskit import QuantumCircuit

from qnest.circuits import plain
from qnest.circuits.blocks import Block, Gate, Gates, Group, Phases, Qubits, Reflection, Rotations
from qnest.circuits.experiments import Blueprint

BUILT_REFLECTION = 256
"""A wider reflection is not built.

Its counts grow linearly, and its depth is bounded as if between barriers.
"""

_WORK = -1
_KINDS = {"cx": "cx", "t": "t", "tdg": "t", "ry": "rotations", "rz": "rotations", "u": "rotations"}

Times = dict[int, int]


@cache
def _reflection(targets: int, controlled: bool) -> tuple[Gate, ...]:
    """A reflection's gates on qubits 0, 1, ..., its control after its targets and the work qubit last."""
    circuit = QuantumCircuit(targets + controlled + 1)
    plain.add_leaf(circuit, Reflection(range(targets), targets if controlled else None))
    return tuple(
        Gate(each.name, tuple(circuit.find_bit(q).index for q in each.qubits)) for each in circuit.data
    )


def _tally(gates: tuple[Gate, ...]) -> Counter[str]:
    tally: Counter[str] = Counter()
    for gate in gates:
        tally[_KINDS.get(gate.name, "clifford")] += 3 if gate.name == "u" else 1
    return tally


def _run(gates: tuple[Gate, ...], times: Times, inverted: bool = False) -> None:
    for gate in reversed(gates) if inverted else gates:
        times.update(dict.fromkeys(gate.qubits, 1 + max(times.get(qubit, 0) for qubit in gate.qubits)))


@cache
def _reflection_counts(targets: int, controlled: bool) -> Counter[str]:
    """Its gates of each kind, and its `depth`."""
    if targets > BUILT_REFLECTION:
        base = 16 + targets % 2
        small, larger = (_reflection_counts(size, controlled) for size in (base, base + 2))
        return Counter({kind: n + (larger[kind] - n) * (targets - base) // 2 for kind, n in small.items()})
    times: Times = {}
    _run(gates := _reflection(targets, controlled), times)
    return _tally(gates) + Counter(depth=max(times.values()))


def _multiplex(target: int, controls: Qubits, times: Times, inverted: bool) -> None:
    """The target's gates form one chain. Each control joins it at its first CX and leaves it at its last."""
    length = 2 ** (len(controls) + 1) if controls else 1
    spans = [(2 << j, length - (2 << j) if j < len(controls) - 1 else length) for j in range(len(controls))]
    if inverted:
        spans = [(length + 1 - last, length + 1 - first) for first, last in spans]
    start = max(
        [times[target], *(times[q] - first + 1 for q, (first, _) in zip(controls, spans, strict=True))]
    )
    times[target] = start + length
    times.update((q, start + last) for q, (_, last) in zip(controls, spans, strict=True))


class Counting:
    """Counts for one blueprint. Reflections on its whole state cover `unlisted` further qubits."""

    def __init__(self, plan: Blueprint, unlisted: int = 0) -> None:
        self.body, self.unlisted = plan.body, unlisted
        self.width = plan.width + unlisted + self.body.needs_work
        self._counts: dict[Block, Counter[str]] = {}
        self._moves: dict[tuple[Block, bool, tuple[int, ...]], tuple[int, ...]] = {}

    def gates(self) -> Counter[str]:
        """The numbers of `cx`, `t`, `rotations`, `queries` and `query_cx`, the CX inside queries."""
        return self._gates(self.body)

    def depth(self) -> int:
        times = dict.fromkeys([*self.body.qubits, _WORK], 0)
        self._advance(self.body, times, False)
        return max(times.values())

    def _size(self, block: Reflection) -> tuple[int, bool]:
        # Only the outer reflections include qubit 0, which belongs to X.
        return len(block.targets) + (self.unlisted if block.targets[0] == 0 else 0), block.control is not None

    def _gates(self, block: Block) -> Counter[str]:
        match block:
            case Gates():
                return _tally(block.gates)
            case Rotations():
                return Counter(rotations=(count := 2 ** len(block.controls)), cx=count if count > 1 else 0)
            case Phases():
                return Counter(rotations=(count := 2 ** len(block.qubits)) - 1, cx=count - 2)
            case Reflection():
                return _reflection_counts(*self._size(block))
        assert isinstance(block, Group)
        if block not in self._counts:
            once: Counter[str] = Counter()
            for part in block.parts:
                once.update(self._gates(part))
            if block.name in ("draw_x", "draw_y"):
                once.update(queries=1, query_cx=once["cx"])
            self._counts[block] = Counter({kind: count * block.repeats for kind, count in once.items()})
        return self._counts[block]

    def _advance(self, block: Block, times: Times, inverted: bool) -> None:
        """Move each qubit's time, the depth of the last gate on it, past the block."""
        match block:
            case Gates():
                _run(block.gates, times, inverted)
            case Rotations():
                _multiplex(block.target, block.controls, times, inverted)
            case Phases():
                for i in range(len(block.qubits))[:: -1 if inverted else 1]:
                    _multiplex(block.qubits[i], block.qubits[i + 1 :], times, inverted)
            case Reflection():
                self._reflect(block, times, inverted)
            case Group():
                self._repeat(block, times, inverted != block.inverted)

    def _reflect(self, block: Reflection, times: Times, inverted: bool) -> None:
        qubits, size = [*block.qubits, _WORK], self._size(block)
        if size[0] > min(BUILT_REFLECTION, len(block.targets)):
            end = max(times[qubit] for qubit in qubits) + _reflection_counts(*size)["depth"]
            times.update(dict.fromkeys(qubits, end))
        else:
            local = {i: times[qubit] for i, qubit in enumerate(qubits)}
            _run(_reflection(*size), local, inverted)
            times.update(zip(qubits, local.values(), strict=True))

    def _repeat(self, group: Group, times: Times, inverted: bool) -> None:
        """After a few repeats the qubits' times rise in step, and the remaining repeats are skipped."""
        qubits = [*group.qubits, *[_WORK] * group.needs_work]
        seen: dict[tuple[int, ...], tuple[int, int]] = {}
        left = group.repeats
        while left and qubits:
            latest = max(times[qubit] for qubit in qubits)
            lags = tuple(times[qubit] - latest for qubit in qubits)
            if lags in seen:
                cycles, rest = divmod(left, seen[lags][0] - left)
                latest += cycles * (latest - seen[lags][1])
                times.update((qubit, latest + lag) for qubit, lag in zip(qubits, lags, strict=True))
                left, seen = rest, {}
                continue
            seen[lags] = left, latest
            if (key := (group, inverted, lags)) not in self._moves:
                for part in reversed(group.parts) if inverted else group.parts:
                    self._advance(part, times, inverted)
                self._moves[key] = tuple(times[qubit] - latest for qubit in qubits)
            times.update((qubit, latest + move) for qubit, move in zip(qubits, self._moves[key], strict=True))
            left -= 1
