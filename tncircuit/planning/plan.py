"""Turns a structure and a batch size into a cached, printable plan."""

import functools
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import cast

from tncircuit.description.network import Labels, connect, connect_nodes
from tncircuit.description.structure import Structure
from tncircuit.memory import format_bytes
from tncircuit.planning.fusion import Costs
from tncircuit.planning.passes import Program, program_for
from tncircuit.planning.paths import Optimizer, Path, Route, Sweep, find_path, trace_path
from tncircuit.planning.planner import Planner, gate_path
from tncircuit.planning.schedule import BATCH, Aside, Layout, Product, Reorder, Step, schedule
from tncircuit.planning.stages import Stage, stages_along

_TABLE_WIRES = 12

# The stages that are tried: how many wires they mix, and how many others one gate's phases may
# bring along. With few, phases go into tables, which spares the reordering for their wires.
_STAGE_SHAPES = ((3, 64), (4, 64), (5, 64), (4, 2))

# Measured times of one pass over a state, relative to each other. Passes over memory and the
# shapes of products decide the speed, where a count of FLOPs would pick one gate at a time.
_PASS_COST, _COST_PER_ROW, _SCALE_COST, _REORDER_COST = 1.0, 0.08, 3.0, 5.0


@dataclass(frozen=True, eq=False, repr=False)
class StagePlan:
    """How a circuit is applied to a batch of states. Print it to see stages and costs.

    `gate_path`, which `optimizer` found, orders the network [state, gate 0, gate 1, ...] in
    opt_einsum's notation. The stages are read from it, and `path` orders [state, stage 0, ...].
    """

    structure: Structure
    batch: int
    optimizer: Planner
    gate_path: Path
    stages: tuple[Stage, ...]
    path: Path
    # A sweep runs as `steps`, real matrix products. Any other path runs as complex `einsums`.
    steps: tuple[Step, ...]
    layout: Layout
    einsums: Route | None

    @property
    def n_wires(self) -> int:
        return self.structure.n_wires

    @property
    def output_order(self) -> tuple[int, ...]:
        return self.structure.output_order

    @property
    def final_wires(self) -> tuple[int, ...]:
        """The order in which a sweep leaves the wires, before it puts them in `output_order`."""
        return tuple(axis for axis in self.layout if axis >= 0)

    @property
    def program(self) -> Program:
        """The same sweep for the native kernel, whose costs call for smaller stages."""
        return program_for(self.structure, self.batch)

    @property
    def flops(self) -> int:
        """Real operations in one application, not counting the building of stage tensors."""
        if self.einsums is not None:
            return sum(8 * self._size(step.involved) for step in self.einsums.steps)
        per_entry = (8 << len(stage.active) if stage.active else 6 for stage in self.stages)
        return sum(per_entry) * self.batch << self.n_wires

    def peak_memory(self, itemsize: int = 8) -> int:
        """Bytes held at once, at `itemsize` bytes a complex number: three states and the stages."""
        tensors = self.einsums.labels if self.einsums else ()
        largest = max([self.batch << self.n_wires, *map(self._size, tensors)])
        products = [step for step in self.steps if isinstance(step, Product)]
        operands = sum(1 << (len(step.leading) + 2 * len(step.inputs) - 1) for step in products)
        return (3 * largest + operands + sum(stage.size for stage in self.stages)) * itemsize

    def _size(self, labels: Collection[int]) -> int:
        return self.batch << len(labels) - 1 if BATCH in labels else 1 << len(labels)

    def __repr__(self) -> str:
        copies = sum(isinstance(step, Reorder) for step in self.steps)
        route = f"a sweep with {copies} reorderings" if self.einsums is None else list(self.path)
        lines = [
            f"Plan for {self.n_wires} wires and a batch of {self.batch}: {len(self.stages)} stages",
            f"  path:        {route}",
            f"  FLOPs:       {self.flops:.3g}",
            f"  peak memory: {format_bytes(self.peak_memory())} in complex64",
            "  stage  gates  matrices      active wires | control wires",
        ]
        for index, stage in enumerate(self.stages):
            side = 1 << len(stage.active)
            shape = f"{1 << len(stage.controls)} of {side}x{side}"
            active, controls = (
                " ".join(map(str, w)) or "-"
                for w in (stage.active, stage.conditions + stage.controls)
            )
            lines.append(f"  {index:5}  {len(stage.gates):5}  {shape:12}  {active} | {controls}")
        return "\n".join(lines)


def plan_for(structure: Structure, batch: int, optimize: Optimizer = None) -> StagePlan:
    """The plan for `batch` states. `optimize` orders the stages; the default is a sweep."""
    if batch < 1:
        raise ValueError(f"batch must be at least 1, got {batch}")
    if isinstance(optimize, list | tuple):
        optimize = tuple(tuple(step) for step in optimize)
    return _cached_plan(structure, batch, optimize)


@functools.lru_cache(maxsize=256)
def _cached_plan(structure: Structure, batch: int, optimize: Optimizer) -> StagePlan:
    if optimize is None:
        sweeps = (_sweep(structure, batch, *shape) for shape in _STAGE_SHAPES)
        return min(sweeps, key=lambda plan: sum(map(_cost, plan.steps)))
    sweep = _cached_plan(structure, batch, None)
    axes = ((stage.conditions + stage.controls, stage.active) for stage in sweep.stages)
    network = connect(range(structure.n_wires), axes)
    inputs = [(*network.incoming.values(), BATCH), *network.inputs]
    output = (*(network.outgoing[wire] for wire in structure.output_order), BATCH)
    sizes = dict.fromkeys(range(network.n_labels), 2) | {BATCH: batch}
    if (path := find_path(inputs, output, sizes, optimize)) == sweep.path:
        return sweep
    if (einsums := trace_path(inputs, output, path)) is None:
        raise MemoryError("this path would need over 2^64 bytes: leave optimize= out")
    return replace(sweep, path=path, einsums=einsums)


def _sweep(structure: Structure, batch: int, width: int, brought: int) -> StagePlan:
    # A stage's matrices must stay small beside the state, or reading them becomes the cost.
    largest_operand = min(max((batch << structure.n_wires) // 8, 2**14), 2**18)
    controls = largest_operand.bit_length() - 1 - 2 * (width + 1)
    by_width = (_SCALE_COST, *(_product_cost(wires + 1) for wires in range(1, width + 1)))
    first, *wider = range(controls + width - 1, controls - 1, -1)
    most_controls = (_TABLE_WIRES, min(first, brought), *wider)
    costs = Costs(by_width, by_width[1], most_controls, counts_passes=True)
    path = gate_path(structure.n_wires, structure.slots, costs)
    stages = stages_along(path, structure)
    steps, layout = schedule(stages, structure.output_order, batch, largest_operand)
    in_turn = find_path([()] * (len(stages) + 1), (), {}, Sweep())
    return StagePlan(structure, batch, Planner(costs), path, stages, in_turn, steps, layout, None)


def stage_route(stage: Stage) -> Route:
    """How to contract a stage's nodes into its tensor."""
    network = connect_nodes((*stage.controls, *stage.active), stage.nodes)
    output = (
        *(network.outgoing[wire] for wire in (*stage.controls, *stage.active)),
        *(network.incoming[wire] for wire in stage.active),
    )
    return _greedy_route(network.inputs, output)


@functools.lru_cache(maxsize=4096)
def _greedy_route(inputs: tuple[Labels, ...], output: Labels) -> Route:
    sizes = {label: 2 for labels in inputs for label in labels}
    return cast(Route, trace_path(inputs, output, find_path(inputs, output, sizes, "greedy")))


def _product_cost(axes: int) -> float:
    return _PASS_COST + _COST_PER_ROW * (1 << axes)


def _cost(step: Step) -> float:
    if isinstance(step, Product):
        return _product_cost(len(step.inputs))
    if isinstance(step, Aside):
        return _PASS_COST
    return _REORDER_COST if isinstance(step, Reorder) else _SCALE_COST
