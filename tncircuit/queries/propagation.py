"""Carries a product state through a circuit for as long as it stays one.

A wire that holds a basis state fixes an index of every gate that is diagonal on it. That alone
empties an adder or a QFT on a basis state, however wide.
"""

import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tncircuit.queries.operations import Action, Tensor, diagonal_if_it_is, is_live

Vector = tuple[complex, complex]
ZERO: Vector = (1, 0)
ONE: Vector = (0, 1)

# A compiled gate entangles its wires for a few steps. This many are followed to see if they part.
_MOST_ENTANGLED = 4


@dataclass
class Remainder:
    """The state is `factor` times `operations` on the product of `vectors`, one for each wire."""

    vectors: list[Vector]
    operations: list[Action] = field(default_factory=list)
    factor: complex = 1


@dataclass(eq=False)
class _Cluster:
    """The joint state of some wires, which `operations` made of their vectors."""

    wires: list[int]
    state: Tensor
    operations: list[Action]


def propagate(operations: Iterable[Action], vectors: Sequence[Vector], noise: float) -> Remainder:
    """Amplitudes below `noise` are taken for rounding when a wire is tested for a basis state."""
    walk = _Walk(Remainder(list(vectors)), noise)
    for operation in operations:
        walk.take(operation)
    walk.give_up(list(walk.clusters))
    return walk.remainder


class _Walk:
    def __init__(self, remainder: Remainder, noise: float) -> None:
        self.remainder, self.vectors, self.noise = remainder, remainder.vectors, noise
        self.clusters: dict[int, _Cluster] = {}
        self.lost: set[int] = set()

    def take(self, operation: Action) -> None:
        operation = self._restricted(operation)
        wires, tensor = operation.wires, operation.tensor
        if not is_live(tensor):
            if not wires:
                self.remainder.factor *= tensor.item()
                return
            if len(wires) == 1 and self._is_alone(wires[0]):
                (x, y), (a, b) = self.vectors[wires[0]], tensor.tolist()
                is_diagonal = operation.target is None
                self.vectors[wires[0]] = (
                    (a * x, b * y) if is_diagonal else (a[0] * x + a[1] * y, b[0] * x + b[1] * y)
                )
                return
            operation = diagonal_if_it_is(operation)
            if operation.target is None and (operation.tensor == 1).all():
                return
            if self.lost.isdisjoint(wires) and self._followed(operation):
                return
        self.give_up(wires)
        self.remainder.operations.append(operation)

    def give_up(self, wires: Iterable[int]) -> None:
        """From here on, operations on these wires are left to the network."""
        for wire in wires:
            self._bit(wire)
            self.lost.add(wire)
            if cluster := self.clusters.get(wire):
                self.remainder.operations += cluster.operations
                self.lost.update(cluster.wires)
                for member in cluster.wires:
                    del self.clusters[member]

    def _is_alone(self, wire: int) -> bool:
        return wire not in self.lost and wire not in self.clusters

    def _restricted(self, operation: Action) -> Action:
        bits = {wire: bit for wire in operation.diagonal if (bit := self._bit(wire)) is not None}
        if not bits:
            return operation
        tensor = operation.tensor[(*(bits.get(w, slice(None)) for w in operation.diagonal), ...)]
        diagonal = tuple(wire for wire in operation.diagonal if wire not in bits)
        return Action(diagonal, operation.target, tensor)

    def _bit(self, wire: int) -> int | None:
        """The basis state that a wire holds, if it holds one, which is then made exact."""
        zero, one = self.vectors[wire]
        if not self._is_alone(wire) or min(abs(zero), abs(one)) > self.noise:
            return None
        # Dropping the noise keeps it from adding up along the wire.
        bit = int(abs(one) > abs(zero))
        self.vectors[wire] = (0, one) if bit else (zero, 0)
        return bit

    def _followed(self, operation: Action) -> bool:
        parts = [self.clusters.get(wire) or self._single(wire) for wire in operation.wires]
        first, *others = dict.fromkeys(parts)
        wires = [wire for part in (first, *others) for wire in part.wires]
        if len(wires) > _MOST_ENTANGLED:
            return False
        for other in others:
            first.state = np.multiply.outer(first.state, other.state)
            first.operations += other.operations
        axes = list(range(len(wires)))
        own, incoming = [wires.index(wire) for wire in operation.wires], list(axes)
        if operation.target is not None:
            incoming[own[-1]] = len(axes)
            own.append(len(axes))
        first.wires, first.state = (
            wires,
            np.einsum(operation.tensor, own, first.state, incoming, axes),
        )
        first.operations.append(operation)
        self.clusters.update(dict.fromkeys(wires, first))
        if len(operation.wires) > 1:
            self._part(first)
        return True

    def _single(self, wire: int) -> _Cluster:
        return _Cluster([wire], np.array(self.vectors[wire], complex), [])

    def _part(self, cluster: _Cluster) -> None:
        """Return the wires to vectors of their own, if their state is a product."""
        state = cluster.state
        peak: tuple[Any, ...] = np.unravel_index(abs(state).argmax(), state.shape)
        fibres = [state[(*peak[:i], slice(None), *peak[i + 1 :])] for i in range(state.ndim)]
        units = [fibre / np.hypot(*abs(fibre)) for fibre in fibres]
        whole = functools.reduce(np.multiply.outer, units)
        phase = state[peak] / whole[peak]
        if abs(state - phase * whole).max() <= self.noise:
            self.remainder.factor *= complex(phase)
            for wire, (zero, one) in zip(cluster.wires, map(np.ndarray.tolist, units), strict=True):
                self.vectors[wire] = zero, one
                del self.clusters[wire]
