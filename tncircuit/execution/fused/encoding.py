"""Finds room for a graph's arrays, and writes its steps as one request to the kernel."""

import bisect
import enum
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tncircuit.execution.fused.graph import Computation, NodeKind, Recorded
from tncircuit.execution.fused.schedule import BlockSweep, Clearing, Step, schedule
from tncircuit.execution.fused.sweeps import Locator, loads_of, sweep_words
from tncircuit.execution.native.requests import Errand, request

# Arrays start on cache lines.
_LINE = 16


class _Code(enum.IntEnum):
    """As in the kernel's fused.cpp."""

    SWEEP = 0
    PRODUCT = 1
    STAGES = 2
    CONVOLUTION = 3
    CIRCUIT = 4
    CLEAR = 5


class Encoded(NamedTuple):
    """The kernel takes the inputs that are `used`, and then the `constants`."""

    request: NDArray[np.int64]
    used: list[int]
    constants: NDArray[np.float32]
    shapes: list[tuple[int, ...]]


def encoded(results: Sequence[Recorded]) -> Encoded:
    outputs = [result.copy() for result in results]
    steps = schedule(outputs)
    reads = [_reads(step) for step in steps]
    last_read = {array.node: index for index, own in enumerate(reads) for array in own}
    inputs = [node for node in last_read if node.kind is NodeKind.INPUT]
    places = {node: (index, 0) for index, node in enumerate(inputs)}
    constants, n_constants = [np.zeros(1, np.float32)], 1
    for node in last_read:
        if node.kind is NodeKind.CONSTANT:
            places[node] = (len(inputs), n_constants)
            constants.append(node.detail.ravel())
            n_constants += node.size
    places |= {out.node: (len(inputs) + 1 + index, 0) for index, out in enumerate(outputs)}
    workspace, room, words = len(inputs) + 1 + len(outputs), _Room(), []

    def locate(node: Computation, offset: int) -> tuple[int, int]:
        array, start = places[node]
        return array, start + offset

    for index, (step, own) in enumerate(zip(steps, reads, strict=True)):
        dying = {x.node: None for x in own if last_read[x.node] == index}
        dying = {node: None for node in dying if places[node][0] == workspace}
        # A sweep loads a block before it stores it, so a whole array may take another's room.
        spare = [n for n in dying if all(x.is_whole for x in own if x.node is n)]
        for node in _writes(step):
            if node in places:
                continue
            if node.kind is NodeKind.ELEMENTWISE and spare:
                places[node] = places[donor := spare.pop()]
                del dying[donor]
            else:
                places[node] = (workspace, room.take(node.size))
        words += _words(step, own, locate)
        for node in dying:
            room.give_back(places[node][1])
    sizes = [len(inputs) + 1, *(node.size for node in inputs), n_constants]
    sizes += [len(outputs), *(output.size for output in outputs), room.most, len(steps)]
    return Encoded(
        request(Errand.FUSED, np.float32, sizes, words),
        [node.detail for node in inputs],
        np.concatenate(constants),
        [result.shape for result in results],
    )


def _reads(step: Step) -> Sequence[Recorded]:
    if isinstance(step, BlockSweep):
        return loads_of(step)
    return [] if isinstance(step, Clearing) else step.operands


def _writes(step: Step) -> list[Computation]:
    if isinstance(step, BlockSweep):
        return [store.target for store in step.stores]
    return [step.node if isinstance(step, Clearing) else step]


def _words(step: Step, reads: Any, locate: Locator) -> list[int]:
    if isinstance(step, BlockSweep):
        return [_Code.SWEEP, *sweep_words(step, reads, locate)]
    if isinstance(step, Clearing):
        return [_Code.CLEAR, step.node.size, *locate(step.node, 0)]
    sources, target = [locate(x.node, x.offset) for x in reads], locate(step, 0)
    if step.kind is NodeKind.PRODUCT:
        left, right = reads
        factors = (*sources[0], *left.strides, *sources[1], *right.strides)
        return [_Code.PRODUCT, *left.shape, right.shape[-1], *factors, *target]
    if step.kind is NodeKind.CONVOLUTION:
        sizes = (*reads[0].shape, reads[1].shape[-1])
        return [_Code.CONVOLUTION, *sizes, *sources[0], *sources[1], *target]
    if step.kind is NodeKind.STAGES:
        return [_Code.STAGES, *step.detail.words(reads, sources, target)]
    arrays = [word for x, place in zip(reads, sources, strict=True) for word in (x.size, *place)]
    return [_Code.CIRCUIT, len(step.detail), *step.detail, *arrays, step.size, *target]


class _Room:
    """The lowest gap that fits is taken, which keeps the workspace small and in cache."""

    def __init__(self) -> None:
        self.most = 0
        self._taken: list[tuple[int, int]] = []

    def take(self, size: int) -> int:
        start, size = 0, -(-size // _LINE) * _LINE
        for first, end in self._taken:
            if start + size <= first:
                break
            start = end
        bisect.insort(self._taken, (start, start + size))
        self.most = max(self.most, start + size)
        return start

    def give_back(self, start: int) -> None:
        del self._taken[bisect.bisect_left(self._taken, (start, 0))]
