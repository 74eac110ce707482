"""A bundle of gates as an array library runs it: one tensor, and one pass over the state.

A stage mixes a few *active* wires and depends diagonally on some *control* wires, so it is a
batch of small matrices.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from tncircuit.description.network import Node, diagonal_node, gate_node
from tncircuit.description.structure import Structure
from tncircuit.planning.paths import Path
from tncircuit.planning.planner import bundles_of


@dataclass(frozen=True)
class Stage:
    """Gates fused into one tensor, whose axes are: controls, active (out), active (in).

    It acts only where all its `conditions` are 1.
    """

    active: tuple[int, ...]
    controls: tuple[int, ...]
    nodes: tuple[Node, ...]
    conditions: tuple[int, ...] = ()

    @property
    def gates(self) -> tuple[int, ...]:
        return tuple(sorted(gate for node in self.nodes for gate in node.gates))

    @property
    def size(self) -> int:
        return 1 << (len(self.controls) + 2 * len(self.active))


def stages_along(path: Path, structure: Structure) -> tuple[Stage, ...]:
    return tuple(_stage(structure, gates) for gates in bundles_of(path, len(structure.slots)))


def _stage(structure: Structure, gates: Sequence[int]) -> Stage:
    nodes: list[Node] = []
    for mixes, run in itertools.groupby(gates, lambda g: structure.slots[g].target is not None):
        members = list(run)
        if mixes:
            nodes += (gate_node(structure, gate) for gate in members)
        else:
            nodes.append(diagonal_node(structure, members))
    active = {node.target for node in nodes if node.target is not None}
    controls = {wire for node in nodes for wire in node.wires} - active
    conditions = structure.slots[gates[0]].controls
    return Stage(tuple(sorted(active)), tuple(sorted(controls)), tuple(nodes), conditions)
