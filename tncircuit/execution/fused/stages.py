"""A circuit as a chain of small real matrices, which the kernel applies to overlapping windows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tncircuit.description.structure import Structure
from tncircuit.execution.fused.access import visited
from tncircuit.execution.fused.graph import NodeKind, Recorded, new
from tncircuit.planning.factors import Factor, Source, factors_of

# With more wires a stage has more arithmetic, and with fewer it has more loads and stores.
_STAGE_WIRES = 2

# For each stage, the rows that its matrices read, and those that they write.
Wiring = tuple[tuple[tuple[int, ...], tuple[int, ...]], ...]


@dataclass(frozen=True)
class Stages:
    """One axis of the windows, as the kernel's windows.cpp describes it."""

    wiring: Wiring
    period: int
    shift: int
    adds_up: bool = False

    def __call__(self, rows: Recorded, matrices: Sequence[Recorded]) -> Recorded:
        """Of (groups, rows, columns), and (count, size, size) for each stage."""
        rows, axes = rows.by_axis([True, False, True])
        if axes[2] and axes[2][0][1] != 1:
            rows = rows.copy()
        groups, count, columns = rows.shape
        shape = (groups, count // 2 if self.adds_up else 2 * count, columns)
        return new(NodeKind.STAGES, shape, [rows, *(each.strided() for each in matrices)], self)

    def transposed(self, rows: Recorded, matrices: Sequence[Recorded]) -> Recorded:
        wiring = tuple((targets, sources) for sources, targets in self.wiring[::-1])
        other = replace(self, wiring=wiring, adds_up=not self.adds_up)
        return other(rows, [each.mT for each in matrices[::-1]])

    def words(
        self, operands: Sequence[Recorded], places: Sequence[Sequence[int]], target: Sequence[int]
    ) -> list[int]:
        (groups, count, columns), axes = operands[0].shape, operands[0].by_axis()[1]
        words = [
            self.adds_up,
            groups,
            count // (1 + self.adds_up),
            columns,
            self.period,
            self.shift,
        ]
        words += [*places[0], axes[0][0][1] if axes[0] else 0, *visited(axes[1]).tolist()]
        words += [*target, len(self.wiring)]
        for matrices, place, rows in zip(operands[1:], places[1:], self.wiring, strict=True):
            words += [matrices.shape[-1], *place, *matrices.strides, *rows[0], *rows[1]]
        return words


class WindowStage(NamedTuple):
    """Complex matrices, (..., count, size, size), and the entries that each reads and writes."""

    matrices: Any
    sources: np.ndarray
    targets: np.ndarray


def adjoint_stages(
    structure: Structure, phases: Any, rotations: Any, xp: Any, most_wires: int = _STAGE_WIRES
) -> list[WindowStage]:
    """The numbers are as in `Values.pooled`, after any axes that count circuits."""
    n_wires = structure.n_wires
    runs: list[tuple[list[int], list[Factor]]] = [([], [])]
    for factor in factors_of(structure, adjoint=True):
        if factor.target is not None and factor.target not in runs[-1][0]:
            if len(runs[-1][0]) == most_wires:
                runs.append(([], []))
            runs[-1][0].append(factor.target)
        runs[-1][1].append(factor)
    states = np.arange(1 << n_wires).reshape((2,) * n_wires)
    stages = []
    for mixed, factors in runs:
        others = [wire for wire in range(n_wires) if wire not in mixed]
        entries = states.transpose(others + sorted(mixed)).reshape(-1, 1 << len(mixed))
        # One column for each setting of the mixed wires stands for all settings of the others.
        columns = np.zeros((states.size, entries.shape[1]), np.complex64)
        columns[entries, np.arange(entries.shape[1])] = 1
        columns = xp.broadcast_to(columns, (*phases.shape[:-1], *columns.shape))
        for factor in factors:
            columns = _after(factor, columns, phases, rotations, xp)
        stages.append(WindowStage(columns[..., entries, :], entries, entries))
    given = np.argsort(states.transpose(structure.output_order).ravel())
    return [stages[0]._replace(sources=given[stages[0].sources]), *stages[1:]]


def _after(factor: Factor, columns: Any, phases: Any, rotations: Any, xp: Any) -> Any:
    states = np.arange(columns.shape[-2])

    def mask(wire: int) -> int:
        return len(states) >> wire + 1

    index, is_on = np.full_like(states, factor.start), np.ones(len(states), np.float32)
    for wire, stride in factor.selectors.items():
        index += stride * (states & mask(wire) > 0)
        is_on *= bool(stride) | (states & mask(wire) > 0)
    if factor.target is None:
        return xp.exp(-1j * phases[..., index] * is_on)[..., None] * columns
    bit = (states & mask(factor.target) > 0).astype(int)
    if factor.source is Source.HADAMARD:
        own, other = (np.float32(0.5**0.5) * signs.astype("f") for signs in (1 - 2 * bit, bit >= 0))
    else:
        own, other = (rotations[..., index, row, bit].conj() for row in (bit, 1 - bit))
    return (
        own[..., None] * columns + other[..., None] * columns[..., states ^ mask(factor.target), :]
    )
