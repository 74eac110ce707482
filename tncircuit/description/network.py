"""A circuit as an explicit tensor network.

A gate that mixes a wire's bit gives the wire a new index. Everything diagonal (phases, and the
selectors of a U2) is a hyper-edge: it sits on the indices that its wires already have.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import autoray
import numpy as np
from numpy.typing import DTypeLike, NDArray

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.gates import HADAMARD
from tncircuit.description.structure import Slot, Structure, Values

Labels = tuple[int, ...]


class Node(NamedTuple):
    """One tensor: a gate with a target, or the product of some diagonal gates."""

    gates: tuple[int, ...]
    wires: tuple[int, ...]
    target: int | None


@dataclass(frozen=True)
class Labelling:
    """The index labels of each node, and those open at the two ends of each wire."""

    inputs: tuple[Labels, ...]
    incoming: dict[int, int]
    outgoing: dict[int, int]

    @property
    def n_labels(self) -> int:
        return max(self.outgoing.values(), default=-1) + 1


def gate_node(structure: Structure, gate: int) -> Node:
    slot = structure.slots[gate]
    return Node((gate,), slot.wires, slot.target)


def diagonal_node(structure: Structure, gates: Sequence[int]) -> Node:
    wires = {wire for gate in gates for wire in structure.slots[gate].wires}
    return Node(tuple(gates), tuple(sorted(wires)), None)


def connect(
    wires: Iterable[int], operators: Iterable[tuple[Sequence[int], Sequence[int]]]
) -> Labelling:
    """Label operators given as (diagonal wires, mixed wires). Axes run: diagonal, out, in."""
    incoming = {wire: label for label, wire in enumerate(wires)}
    current = dict(incoming)
    fresh = len(incoming)
    inputs = []
    for diagonal, mixed in operators:
        new = range(fresh, fresh + len(mixed))
        inputs.append((*(current[w] for w in diagonal), *new, *(current[w] for w in mixed)))
        current.update(zip(mixed, new, strict=True))
        fresh += len(mixed)
    return Labelling(tuple(inputs), incoming, current)


def connect_nodes(wires: Iterable[int], nodes: Iterable[Node]) -> Labelling:
    return connect(
        wires,
        ((n.wires, ()) if n.target is None else (n.wires[:-1], n.wires[-1:]) for n in nodes),
    )


def gate_network(n_wires: int, slots: Iterable[Slot]) -> Labelling:
    """One tensor for each gate, whose first axes are its controls."""
    nodes = (Node((), slot.controls + slot.wires, slot.target) for slot in slots)
    return connect_nodes(range(n_wires), nodes)


def tabled(tensor: Array, n_conditions: int, n_mixed: int) -> Array:
    """The tensor under new first axes, with the identity wherever one of those is 0."""
    eye = np.eye(1 << n_mixed).reshape((2,) * 2 * n_mixed)
    for _ in range(n_conditions):
        idle = arrays.convert(eye, arrays.backend_of(tensor), arrays.dtype_of(tensor))
        tensor = autoray.do("stack", [autoray.do("broadcast_to", idle, tensor.shape), tensor])
    return tensor


def values_on(some: Sequence[int], wires: Sequence[int]) -> NDArray[np.int32]:
    """For each basis state of `wires`, the number that its bits on `some` of them spell."""
    states = np.arange(1 << len(wires), dtype=np.int32)
    values = np.zeros_like(states)
    for wire in some:
        values = 2 * values + (states >> (len(wires) - 1 - wires.index(wire)) & 1)
    return values


class NodeTensors:
    """Builds the tensor of any node from a circuit's numbers.

    The work is done by NumPy in double precision unless a trace or a derivative has to pass
    through it, so concrete circuits add nothing to what JAX compiles.
    """

    def __init__(self, structure: Structure, values: Values, dtype: DTypeLike) -> None:
        self.structure = structure
        self.backend = arrays.live_backend(values) or "numpy"
        self.dtype = np.dtype(np.complex128 if self.backend == "numpy" else dtype)
        self.phases, self.rotations = values.pooled(self.backend, self.dtype)
        self.hadamard = arrays.convert(HADAMARD, self.backend, self.dtype)

    def __call__(self, node: Node) -> Array:
        if node.target is None:
            angles = self.phases[self.phase_indices(node)].sum(0)
            table = autoray.do("exp", arrays.convert(angles, self.backend, self.dtype) * 1j)
            return table.reshape((2,) * len(node.wires))
        (gate,) = node.gates
        slot = self.structure.slots[gate]
        if slot.kind == "H":
            return self.hadamard
        start = self.structure.pooled_start(gate)
        return self.rotations[start : start + slot.size].reshape((2,) * (len(slot.wires) + 1))

    def phase_indices(self, node: Node) -> NDArray[np.int32]:
        """For each gate and each basis state of the node's wires, which phase it contributes."""
        rows = []
        for gate in node.gates:
            slot = self.structure.slots[gate]
            local = values_on(slot.wires, node.wires)
            start = self.structure.pooled_start(gate)
            if slot.kind == "ControlledPhase":
                rows.append(np.where(local == 3, start, len(self.phases) - 1))
            else:
                rows.append(start + local)
        return np.stack(rows).astype(np.int32)
