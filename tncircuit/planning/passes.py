"""Reads the native kernel's passes from the planner's path.

A pass reads each block of the state into the second-level cache once, and runs all its operations
there. Within it, operations on the same few wires stay together, for the first-level cache.
"""

import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from tncircuit.description.structure import Structure
from tncircuit.memory import format_bytes
from tncircuit.planning.factors import Factor, factors_of, pooled_sizes
from tncircuit.planning.fusion import Costs, Room
from tncircuit.planning.operations import Kind, Operation, operations_for
from tncircuit.planning.planner import bundles_of, gate_path

# Wires that a pass may mix: usually, if it is then the only one, and in one round.
_PASS_WIRES, _ONLY_PASS_WIRES, _ROUND_WIRES = 10, 13, 7

# The widest vectors have 2**4 lanes, which hold wires that the pass does not mix, or the batch.
_LANE_WIRES = 4

# A loop builds its tables once for all its steps, and so plans as if for a vast batch.
_ENDLESS_BATCH_WIRES = 20

# The kernel puts off a butterfly's factor of 1/sqrt(2) until its pass ends, and refuses more.
_MOST_BUTTERFLIES = 32

# This bounds a pass's tables.
_MOST_OPERATIONS = 128


@dataclass(frozen=True, eq=False)
class Program:
    """A circuit, or its adjoint, as the kernel runs it. Wires keep their names in both."""

    structure: Structure
    passes: tuple[tuple[Operation, ...], ...]
    # Phases of another circuit, which follow this one's own.
    borrowed_phases: int = 0

    @property
    def flops(self) -> int:
        """Real operations on one state."""
        each = sum(operation.kind.flops for group in self.passes for operation in group)
        return each << self.structure.n_wires

    def peak_memory(self, batch: int, itemsize: int) -> int:
        """Bytes held at once: the input, the output, and one pass's tables in both precisions."""
        tables = max(sum(operation.table_size for operation in group) for group in self.passes)
        return (batch << self.structure.n_wires) * 2 * itemsize + tables * (16 + itemsize)

    def describe(self, batch: int) -> list[str]:
        lines = [
            f"FLOPs:       {self.flops * batch:.3g}",
            f"peak memory: {format_bytes(self.peak_memory(batch, 8))} in complex64",
            " pass  diagonals  butterflies  2x2  4x4  mixed wires",
        ]
        for index, group in enumerate(self.passes):
            counts = [sum(operation.kind == kind for operation in group) for kind in Kind]
            wires = sorted({wire for operation in group for wire in operation.targets})
            mixed = " ".join(map(str, wires)) or "-"
            lines.append("{:5}  {:9}  {:11}  {:3}  {:3}  {}".format(index, *counts, mixed))
        return lines


def program_for(structure: Structure, batch: int, adjoint: bool = False) -> Program:
    """The cached program for `batch` states."""
    return _cached_program(structure, batch.bit_length() - 1, adjoint)


@functools.lru_cache(maxsize=64)
def programs_around_threshold(analysis: Structure, synthesis: Structure) -> tuple[Program, Program]:
    """The adjoint of one circuit, and the circuit that follows once small entries are dropped.

    Phases change no magnitude. So the diagonals that would end the first open the second instead,
    where they join its butterflies for nothing.
    """
    *earlier, last = _cached_program(analysis, _ENDLESS_BATCH_WIRES, True).passes
    closing = list(itertools.takewhile(lambda o: not (o.targets or o.conditions), reversed(last)))
    own = pooled_sizes(synthesis)[0]
    moved = (f._replace(start=own + f.start) for operation in closing for f in operation.factors)
    passes = _passes(synthesis, _ENDLESS_BATCH_WIRES, False, moved)
    return (
        Program(analysis, (*earlier, last[: len(last) - len(closing)])),
        Program(synthesis, passes, pooled_sizes(analysis)[0]),
    )


@functools.lru_cache(maxsize=256)
def _cached_program(structure: Structure, batch_wires: int, adjoint: bool) -> Program:
    return Program(structure, _passes(structure, batch_wires, adjoint))


def _passes(
    structure: Structure, batch_wires: int, adjoint: bool, earlier: Iterable[Factor] = ()
) -> tuple[tuple[Operation, ...], ...]:
    costs, factors = _costs(structure.n_wires, batch_wires), list(factors_of(structure, adjoint))
    path = gate_path(structure.n_wires, structure.slots[:: -1 if adjoint else 1], costs)
    bundles = ([factors[gate] for gate in gates] for gates in bundles_of(path, len(factors)))
    return tuple(_cut(operations_for(bundles, costs, earlier), costs.caches[0]))


def _costs(n_wires: int, batch_wires: int) -> Costs:
    """The kernel works in cache, so arithmetic is the cost, and the smallest matrices win."""
    total = n_wires + batch_wires
    # Tables are built at each call, so they must stay small beside the state. A control in the
    # lanes makes a table as many times larger as there are lanes.
    controls = min(max(total - 8, 4), 12 if batch_wires >= _LANE_WIRES else 7)
    if total <= _PASS_WIRES or (batch_wires >= _LANE_WIRES and n_wires <= _ONLY_PASS_WIRES):
        pass_wires = n_wires
    else:
        pass_wires = min(_PASS_WIRES, total - _LANE_WIRES)
    return Costs(
        (Kind.DIAGONAL.cost, Kind.ROTATION.cost, Kind.PAIR.cost),
        Kind.BUTTERFLY.cost,
        (controls + 2, controls, controls - 2),
        caches=tuple(
            Room(wires, _MOST_OPERATIONS, _MOST_BUTTERFLIES) for wires in (pass_wires, _ROUND_WIRES)
        ),
    )


def _cut(operations: Sequence[Operation], room: Room) -> Iterator[tuple[Operation, ...]]:
    """A pass ends where the next operation does not fit."""
    start, wires, butterflies = 0, set[int](), 0
    for index, operation in enumerate(operations):
        wires.update(operation.targets)
        butterflies += operation.kind == Kind.BUTTERFLY
        if not room.holds(len(wires), index + 1 - start, butterflies):
            yield tuple(operations[start:index])
            start, wires = index, set(operation.targets)
            butterflies = int(operation.kind == Kind.BUTTERFLY)
    yield tuple(operations[start:])
