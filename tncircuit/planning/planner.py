"""The planner: an opt_einsum path optimiser over a network of gates.

Its path contracts each bundle of gates into one tensor, which the first tensor, the state, then
absorbs. The array libraries' stages and the native kernel's passes are both read from that path.
"""

import bisect
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import opt_einsum

from tncircuit.description.network import gate_network
from tncircuit.description.structure import Slot
from tncircuit.planning.fusion import Costs, Footprint, Role, fuse
from tncircuit.planning.paths import Path, pairs_of

Indices = Collection[Hashable]


@dataclass(frozen=True)
class Planner(opt_einsum.paths.PathOptimizer):
    """Orders a network whose tensors come in the order in which they apply.

    `roles`, if given, has one entry for each tensor after the first.
    """

    costs: Costs
    roles: tuple[Role, ...] = ()

    def __call__(
        self, inputs: Sequence[Indices], output: Indices, *_: Any, **__: Any
    ) -> list[tuple[int, ...]]:
        gates = list(_footprints(inputs, output))
        for index, role in enumerate(self.roles):
            gates[index] = gates[index]._replace(role=role)
        waiting, path = list(range(len(inputs))), list[tuple[int, ...]]()

        def product(*nodes: int) -> int:
            positions = sorted(bisect.bisect_left(waiting, node) for node in nodes)
            del waiting[positions[1]], waiting[positions[0]]
            waiting.append(len(inputs) + len(path))
            path.append(tuple(positions))
            return waiting[-1]

        state = 0
        for bundle in fuse(gates, self.costs):
            tensor, *later = (gate + 1 for gate in bundle.gates)
            for gate in later:
                tensor = product(tensor, gate)
            state = product(state, tensor)
        return path or [(0,)]


def gate_path(n_wires: int, slots: Sequence[Slot], costs: Costs) -> Path:
    """The planner's path over [state, gate 0, gate 1, ...]."""
    roles = tuple(
        Role.ALONE if slot.controls else Role.HADAMARD if slot.kind == "H" else Role.PLAIN
        for slot in slots
    )
    network = gate_network(n_wires, slots)
    inputs = [tuple(network.incoming.values()), *network.inputs]
    return tuple(Planner(costs, roles)(inputs, tuple(network.outgoing.values())))


def bundles_of(path: Path, n_gates: int) -> Iterator[list[int]]:
    """The gates of each tensor that the state absorbs along such a path."""
    state, gates = 0, {gate + 1: [gate] for gate in range(n_gates)}
    for node, pair in enumerate(pairs_of(path, n_gates + 1), n_gates + 1):
        if state in pair:
            yield gates.pop(sum(pair) - state)
            state = node
        else:
            # Two gates go in the circuit's order, and a gate goes after a product of others.
            earlier, later = sorted(pair, reverse=max(pair) > n_gates)
            gates[node] = gates.pop(earlier)
            gates[node] += gates.pop(later)


def _footprints(inputs: Sequence[Indices], output: Indices) -> Iterator[Footprint]:
    """A gate mixes a wire where one index ends and another begins, and reads the rest."""
    first, *gates = (each if isinstance(each, tuple) else sorted(each, key=str) for each in inputs)
    last_use = {index: gate for gate, indices in enumerate([*gates, output]) for index in indices}
    wire_of = {index: wire for wire, index in enumerate(first)}
    for gate, indices in enumerate(gates):
        known, target = [index for index in indices if index in wire_of], None
        if len(known) < len(indices):
            ended = (wire_of[index] for index in known if last_use[index] == gate)
            target = next(ended, len(wire_of))
            wire_of |= {index: target for index in indices if index not in wire_of}
        yield Footprint(target, tuple({wire_of[i]: None for i in known if wire_of[i] != target}))
