"""The tensor network as a graph."""

from collections import defaultdict
from typing import Any

from tncircuit.description.network import connect_nodes, gate_nodes
from tncircuit.description.structure import Structure
from tncircuit.extras import import_extra

_PLACE_WIDTH, _WIRE_PITCH = 0.8, 1.5


def to_networkx(structure: Structure) -> Any:
    """A graph of ("gate", i), ("in", wire) and ("out", bit) nodes, each with a place `pos`.

    An index on two of them is an edge. An index on more is a hyper-edge: an ("index", label) node.
    """
    graph = import_extra("networkx", "graph").Graph()
    nodes = gate_nodes(structure)
    network = connect_nodes(range(structure.n_wires), nodes)
    holders, wire_of = defaultdict(list), {}
    for wire, label in network.incoming.items():
        graph.add_node(("in", wire), kind="in", pos=(0.0, _WIRE_PITCH * wire))
        holders[label].append(("in", wire))
        wire_of[label] = wire
    frontier = [1] * structure.n_wires
    for index, (slot, labels) in enumerate(zip(structure.slots, network.inputs, strict=True)):
        span = range(min(slot.wires, default=0), max(slot.wires, default=0) + 1)
        column = max(frontier[wire] for wire in span)
        frontier[span.start : span.stop] = [column + 1] * len(span)
        # A diagonal gate hangs between wires, so that no edge runs through it.
        level = slot.target if slot.target is not None else (span[0] + span[-1]) // 2 + 0.5
        place = (_PLACE_WIDTH * column, _WIRE_PITCH * level)
        graph.add_node(("gate", index), kind=slot.kind, free=not slot.frozen, pos=place)
        for label, wire in zip(labels, slot.wires + slot.wires[-1:], strict=False):
            holders[label].append(("gate", index))
            wire_of[label] = wire
    for bit, wire in enumerate(structure.output_order):
        graph.add_node(
            ("out", bit), kind="out", pos=(_PLACE_WIDTH * max(frontier), _WIRE_PITCH * wire)
        )
        holders[network.outgoing[wire]].append(("out", bit))
    for label, ends in holders.items():
        if len(ends) == 2:
            graph.add_edge(*ends)
        else:
            xs = [graph.nodes[end]["pos"][0] for end in ends[1:-1]]
            place = (sum(xs) / len(xs), _WIRE_PITCH * wire_of[label])
            graph.add_node(("index", label), kind="index", pos=place)
            graph.add_edges_from((("index", label), end) for end in ends)
    return graph
