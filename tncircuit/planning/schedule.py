"""Lays the state out in memory so that each stage is one batched real matrix product.

The state is real, with one axis per wire, one for the real and imaginary *part*, and the *batch*
last. A stage needs no copy when its controls lead the layout and its active wires lie together
with the part axis. Each product writes its outputs in the order that suits the next one.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from tncircuit.planning.stages import Stage

PART, BATCH = -1, -2

Layout: TypeAlias = tuple[int, ...]


@dataclass(frozen=True)
class Reorder:
    """Reshape to `shape`, then transpose."""

    shape: tuple[int, ...]
    axes: tuple[int, ...]

    def inverse(self) -> "Reorder":
        axes = tuple(self.axes.index(axis) for axis in range(len(self.axes)))
        return Reorder(tuple(self.shape[axis] for axis in self.axes), axes)


@dataclass(frozen=True)
class Product:
    """A stage as matrices from the axes `inputs` to `outputs`, one for each value of `leading`."""

    stage: int
    leading: Layout
    inputs: Layout
    outputs: Layout


@dataclass(frozen=True)
class Scaling:
    """Diagonal stages, applied in one pass to a state whose axes are merged into `groups`."""

    stages: tuple[int, ...]
    groups: tuple[Layout, ...]


@dataclass(frozen=True)
class Aside:
    """Sets aside the states in which one of the `count` leading wires is 0, or takes them back."""

    count: int
    returns: bool = False

    def inverse(self) -> "Aside":
        return Aside(self.count, not self.returns)


Step: TypeAlias = Reorder | Product | Scaling | Aside


def reorder(source: Layout, target: Layout, batch: int) -> tuple[Reorder, ...]:
    """The copy between two layouts, if one is needed, with axes that stay together merged."""
    sizes = {axis: batch if axis == BATCH else 2 for axis in source}
    positions = [source.index(axis) for axis in target if sizes[axis] > 1]
    ranks = {position: rank for rank, position in enumerate(sorted(positions))}
    runs = [
        [position for _, position in run]
        for _, run in itertools.groupby(enumerate(positions), lambda p: ranks[p[1]] - p[0])
    ]
    if len(runs) == 1:
        return ()
    stored = sorted(runs)
    shape = tuple(math.prod(sizes[source[position]] for position in run) for run in stored)
    return (Reorder(shape, tuple(stored.index(run) for run in runs)),)


def schedule(
    stages: Sequence[Stage], output_order: Sequence[int], batch: int, largest_operand: int
) -> tuple[tuple[Step, ...], Layout]:
    """The steps for a state laid out as (part, wires, batch), and the layout they end with."""
    layout: Layout = (PART, *range(len(output_order)), BATCH)
    rank = {wire: position for position, wire in enumerate(output_order)}
    dense = [index for index, stage in enumerate(stages) if stage.active]
    following = dict(itertools.pairwise(dense))
    next_uses = _next_uses(stages)
    steps: list[Step] = []
    is_table = [not (stage.active or stage.conditions) for stage in stages]
    for are_tables, run in itertools.groupby(range(len(stages)), is_table.__getitem__):
        if are_tables:
            steps.append(_scale(tuple(run), stages, layout))
            continue
        for index in run:
            stage = stages[index]
            if stage.conditions or not _fits(stage, layout, largest_operand):
                wanted = _layout_for(stage, layout, next_uses[index], len(stages))
                steps += reorder(layout, wanted, batch)
                layout = wanted
            if stage.conditions:
                steps += _conditioned(index, stages, layout)
                continue
            start, stop = _block(stage, layout)
            upcoming = stages[following[index]].active if index in following else ()
            outputs = _output_order(stage, upcoming, layout[:start], rank)
            steps.append(Product(index, layout[:start], layout[start:stop], outputs))
            layout = layout[:start] + outputs + layout[stop:]
    return tuple(steps), layout


def _conditioned(index: int, stages: Sequence[Stage], layout: Layout) -> list[Step]:
    """The stage on part of the state, whose layout must therefore stay as it is."""
    aside, stage = Aside(len(stages[index].conditions)), stages[index]
    rest = layout[aside.count :]
    start, stop = _block(stage, rest)
    product = Product(index, rest[:start], rest[start:stop], rest[start:stop])
    return [aside, product if stage.active else _scale((index,), stages, rest), aside.inverse()]


def _block(stage: Stage, layout: Layout) -> tuple[int, int]:
    positions = [layout.index(axis) for axis in (PART, *stage.active)]
    return min(positions), max(positions) + 1


def _fits(stage: Stage, layout: Layout, largest_operand: int) -> bool:
    start, stop = _block(stage, layout)
    return (
        stop - start == len(stage.active) + 1
        and set(stage.controls) <= set(layout[:start])
        and (start == len(stage.controls) or 1 << (start + 2 * (stop - start)) <= largest_operand)
    )


def _next_uses(stages: Sequence[Stage]) -> list[dict[int, int]]:
    """After each stage, the stage at which each wire is next active."""
    uses: list[dict[int, int]] = [{}]
    for index in range(len(stages) - 1, 0, -1):
        uses.append(uses[-1] | dict.fromkeys(stages[index].active, index))
    return uses[::-1]


def _layout_for(stage: Stage, layout: Layout, next_use: dict[int, int], never: int) -> Layout:
    controls = [axis for axis in layout if axis in stage.controls]
    active = [axis for axis in layout if axis in stage.active]
    controls[:0] = [axis for axis in layout if axis in stage.conditions]
    others = [axis for axis in layout if axis >= 0 and axis not in (*controls, *active)]
    others.sort(key=lambda wire: next_use.get(wire, never))
    return (*controls, PART, *active, *others, BATCH)


def _output_order(
    stage: Stage, upcoming: Sequence[int], leading: Layout, rank: dict[int, int]
) -> Layout:
    wires = sorted(stage.active, key=rank.__getitem__)
    again = [wire for wire in wires if wire in upcoming]
    done = [wire for wire in wires if wire not in upcoming]
    if leading and leading[-1] in upcoming:
        return (*again, PART, *done)
    return (*done, *again, PART)


def _scale(indices: tuple[int, ...], stages: Sequence[Stage], layout: Layout) -> Scaling:
    def role(axis: int) -> tuple[bool, ...]:
        return (axis == PART, *(axis in stages[index].controls for index in indices))

    return Scaling(indices, tuple(tuple(group) for _, group in itertools.groupby(layout, role)))
