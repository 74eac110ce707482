"""Orders a graph into steps, and gathers elementwise work into as few sweeps as it can.

A sweep stays open, and takes in whatever reads its values entry by entry, until something needs one
of them in memory.
"""

from collections.abc import Sequence
from typing import NamedTuple

from tncircuit.execution.fused.access import Access, Cuts, cached, cuts_of, extents_of
from tncircuit.execution.fused.graph import Computation, NodeKind, Recorded, ancestry, whole

# A sweep's overhead is small on blocks, and on rows, of this many entries.
_AMPLE_BLOCK, _AMPLE_ROW = 256, 16

# The kernel has registers for this many values, each with two constants.
_MOST_VALUES = 256


class Store(NamedTuple):
    value: Recorded
    target: Computation
    offset: int
    access: Access


class BlockSweep:
    def __init__(self, cuts: Cuts) -> None:
        self.cuts = cuts
        self.nodes: list[Computation] = []
        self.stores: list[Store] = []


class Clearing(NamedTuple):
    node: Computation


Step = BlockSweep | Clearing | Computation


def schedule(results: Sequence[Recorded]) -> list[Step]:
    """Each sweep's `stores` include those of its own nodes that others read."""
    scheduler = _Scheduler()
    for node in ancestry(results):
        scheduler.add(node)
    for result in results:
        scheduler.finish(result.node)
    for step in scheduler.steps:
        if isinstance(step, BlockSweep):
            step.nodes.sort(key=lambda node: node.number)
            for node in step.nodes:
                if node in scheduler.in_memory:
                    value = whole(node)
                    step.stores.append(Store(value, node, 0, value.access))
    return scheduler.steps


class _Scheduler:
    def __init__(self) -> None:
        self.steps: list[Step] = []
        self.in_memory: set[Computation] = set()
        # The open sweeps that compute a node, or parts of one.
        self._makers: dict[Computation, list[BlockSweep]] = {}

    def add(self, node: Computation) -> None:
        arrays = [operand for operand in node.operands if isinstance(operand, Recorded)]
        if node.kind is NodeKind.ELEMENTWISE:
            sweep = self._sweep_for(arrays, frozenset([node.size]))
            sweep.nodes.append(node)
            self._makers[node] = [sweep]
        elif node.kind is NodeKind.ASSEMBLY:
            if node.detail.has_gaps:
                self.steps.append(Clearing(node))
            makers = self._makers[node] = []
            for value, (offset, access) in zip(arrays, node.detail.places, strict=True):
                sweep = self._sweep_for([value], cuts_of(access))
                sweep.stores.append(Store(value, node, offset, access))
                makers.append(sweep)
        elif arrays:
            for array in arrays:
                self.finish(array.node)
            self.steps.append(node)

    def finish(self, node: Computation) -> None:
        self.in_memory.add(node)
        while makers := self._makers.get(node):
            self.steps.append(sweep := makers[0])
            self._replace(sweep, [])

    def _sweep_for(self, arrays: list[Recorded], cuts: Cuts) -> BlockSweep:
        """An open sweep that has the values of these arrays, or finds them in memory."""
        for array in arrays:
            cuts |= cuts_of(array.access)
            if not (array.node.kind is NodeKind.ELEMENTWISE and array.is_whole):
                self.finish(array.node)
        sweep = BlockSweep(cuts)
        for array in arrays:
            other = next(iter(self._makers.get(array.node, ())), None)
            if other is sweep:
                continue
            if other and _pays_to_join(sweep.cuts, other.cuts) and _fit(sweep, other):
                sweep = self._joined(sweep, other)
            else:
                self.finish(array.node)
        return sweep

    def _joined(self, *pair: BlockSweep) -> BlockSweep:
        small, large = sorted(pair, key=lambda sweep: len(sweep.nodes) + len(sweep.stores))
        self._replace(small, [large])
        large.cuts |= small.cuts
        large.nodes += small.nodes
        large.stores += small.stores
        return large

    def _replace(self, old: BlockSweep, new: list[BlockSweep]) -> None:
        for node in (*old.nodes, *(store.target for store in old.stores)):
            makers = self._makers[node]
            makers[:] = [*(maker for maker in makers if maker is not old), *new]


def _fit(*sweeps: BlockSweep) -> bool:
    return sum(len(sweep.nodes) + len(sweep.stores) for sweep in sweeps) < _MOST_VALUES


@cached
def _pays_to_join(first: Cuts, second: Cuts) -> bool:
    """A block spans the two innermost loops, and finer cuts shorten those."""

    def speed(cuts: Cuts) -> int:
        *_, rows, columns = (1, 1, *(extents_of(cuts) or ()))
        return min(rows * columns, _AMPLE_BLOCK, _AMPLE_BLOCK * columns // _AMPLE_ROW)

    joint = first | second
    return extents_of(joint) is not None and speed(joint) >= min(speed(first), speed(second))
