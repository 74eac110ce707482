"""Turns a structure and a batch size into a cached, printable plan."""

import functools
from dataclasses import dataclass

from tncircuit.description.network import Labels, connect, connect_nodes
from tncircuit.description.structure import Structure
from tncircuit.memory import format_bytes
from tncircuit.planning.fusion import Stage, fuse
from tncircuit.planning.passes import Program, program_for
from tncircuit.planning.paths import Contraction, Optimizer, Path, Sweep, find_path, trace_path
from tncircuit.planning.schedule import Layout, Product, Reorder, Step, schedule

_STAGE_WIDTHS = (3, 4, 5)

# Measured times of one pass over a state, relative to each other. Passes over memory and the
# shapes of products decide the speed, where a count of FLOPs would pick one gate at a time.
_PASS_COST, _COST_PER_ROW, _SCALE_COST, _REORDER_COST = 1.0, 0.08, 3.0, 5.0


@dataclass(frozen=True, eq=False, repr=False)
class Plan:
    """How a circuit is applied to a batch of states. Print it to see stages and costs.

    `path` orders the network [state, stage 0, stage 1, ...] in opt_einsum's notation.
    """

    structure: Structure
    batch: int
    stages: tuple[Stage, ...]
    path: Path
    # A sweep runs as `steps`, real matrix products. Any other path runs as complex `einsums`.
    steps: tuple[Step, ...]
    layout: Layout
    einsums: tuple[Contraction, ...] | None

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
            return sum(8 * step.work for step in self.einsums)
        per_entry = (8 << len(stage.active) if stage.active else 6 for stage in self.stages)
        return sum(per_entry) * self.batch << self.n_wires

    def peak_memory(self, itemsize: int = 8) -> int:
        """Bytes held at once, at `itemsize` bytes a complex number: three states and the stages."""
        largest = max([self.batch << self.n_wires, *(step.size for step in self.einsums or ())])
        products = [step for step in self.steps if isinstance(step, Product)]
        operands = sum(1 << (len(step.leading) + 2 * len(step.inputs) - 1) for step in products)
        return (3 * largest + operands + sum(stage.size for stage in self.stages)) * itemsize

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
                " ".join(map(str, w)) or "-" for w in (stage.active, stage.controls)
            )
            lines.append(f"  {index:5}  {len(stage.gates):5}  {shape:12}  {active} | {controls}")
        return "\n".join(lines)


def plan_for(structure: Structure, batch: int, optimize: Optimizer = None) -> Plan:
    """The plan for `batch` states. `optimize` orders the stages; the default is a sweep."""
    if batch < 1:
        raise ValueError(f"batch must be at least 1, got {batch}")
    if isinstance(optimize, list | tuple):
        optimize = tuple(tuple(step) for step in optimize)
    return _cached_plan(structure, batch, optimize)


@functools.lru_cache(maxsize=256)
def _cached_plan(structure: Structure, batch: int, optimize: Optimizer) -> Plan:
    stages, steps, layout = _cheapest_schedule(structure, batch)
    wires = range(structure.n_wires)
    network = connect(wires, ((stage.controls, stage.active) for stage in stages))
    batch_label = network.n_labels
    inputs = [(*network.incoming.values(), batch_label), *network.inputs]
    output = (*(network.outgoing[wire] for wire in structure.output_order), batch_label)
    sizes = dict.fromkeys(range(batch_label), 2) | {batch_label: batch}
    path = find_path(inputs, output, sizes, Sweep() if optimize is None else optimize)
    is_sweep = path == find_path(inputs, output, sizes, Sweep())
    einsums = None if is_sweep else trace_path(inputs, output, sizes, path)
    return Plan(structure, batch, stages, path, steps, layout, einsums)


def stage_contractions(stage: Stage) -> tuple[Contraction, ...]:
    """How to contract a stage's nodes into its tensor."""
    network = connect_nodes((*stage.controls, *stage.active), stage.nodes)
    output = (
        *(network.outgoing[wire] for wire in (*stage.controls, *stage.active)),
        *(network.incoming[wire] for wire in stage.active),
    )
    return _small_network_contractions(network.inputs, output)


@functools.lru_cache(maxsize=4096)
def _small_network_contractions(
    inputs: tuple[Labels, ...], output: Labels
) -> tuple[Contraction, ...]:
    sizes = {label: 2 for labels in inputs for label in labels}
    return trace_path(inputs, output, sizes, find_path(inputs, output, sizes, "greedy"))


def _cheapest_schedule(
    structure: Structure, batch: int
) -> tuple[tuple[Stage, ...], tuple[Step, ...], Layout]:
    # A stage's matrices must stay small beside the state, or reading them becomes the cost.
    largest_operand = min(max((batch << structure.n_wires) // 8, 2**14), 2**18)
    candidates = []
    for width in _STAGE_WIDTHS:
        stages = fuse(structure, width, largest_operand.bit_length() - 1 - 2 * (width + 1))
        steps, layout = schedule(stages, structure.output_order, batch, largest_operand)
        candidates.append((stages, steps, layout))
    return min(candidates, key=lambda candidate: sum(map(_cost, candidate[1])))


def _cost(step: Step) -> float:
    if isinstance(step, Product):
        return _PASS_COST + _COST_PER_ROW * (1 << len(step.inputs))
    return _REORDER_COST if isinstance(step, Reorder) else _SCALE_COST
