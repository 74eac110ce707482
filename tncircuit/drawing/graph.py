"""The tensor network as a graph."""

from collections import Counter, defaultdict
from typing import Any

from tncircuit.description.lowering import lowered_structure
from tncircuit.description.network import gate_network
from tncircuit.description.structure import Structure
from tncircuit.extras import import_extra

_PLACE_WIDTH, _WIRE_PITCH = 0.8, 1.5


def to_networkx(source: Structure) -> Any:
    """A graph of ("gate", i), ("in", wire) and ("out", bit) nodes, each with a place `pos`.

    An index on two of them is an edge. An index on more is a hyper-edge: an ("index", label) node.
    Each edge has a `route` of points, which runs along its wire and meets no other tensor.
    """
    graph = import_extra("networkx", "graph").Graph()
    structure, origins = lowered_structure(source)
    network = gate_network(structure.n_wires, structure.slots)
    holders, wire_of, pieces = defaultdict(list), {}, Counter(origins)
    for wire, label in network.incoming.items():
        graph.add_node(("in", wire), kind="in", pos=(0.0, _WIRE_PITCH * wire))
        holders[label].append(("in", wire))
        wire_of[label] = wire
    frontier = [1] * structure.n_wires
    for index, (slot, labels) in enumerate(zip(structure.slots, network.inputs, strict=True)):
        # A gate has its column to itself over its span, so its legs meet no other.
        wires = slot.controls + slot.wires
        span = range(min(wires, default=0), max(wires, default=0) + 1)
        column = max(frontier[wire] for wire in span)
        frontier[span.start : span.stop] = [column + 1] * len(span)
        # A diagonal gate hangs between wires, so that no index runs through it.
        level = slot.target if slot.target is not None else span[0] + 0.5
        place = (_PLACE_WIDTH * column, _WIRE_PITCH * level)
        name = source.slots[origins[index]].kind if pieces[origins[index]] == 1 else slot.kind
        graph.add_node(("gate", index), kind=slot.kind, name=name, free=not slot.frozen, pos=place)
        for label, wire in zip(labels, wires + wires[-1:], strict=False):
            holders[label].append(("gate", index))
            wire_of[label] = wire
    for bit, wire in enumerate(structure.output_order):
        graph.add_node(
            ("out", bit), kind="out", pos=(_PLACE_WIDTH * max(frontier), _WIRE_PITCH * wire)
        )
        holders[network.outgoing[wire]].append(("out", bit))
    for label, ends in holders.items():
        places, level = [graph.nodes[end]["pos"] for end in ends], _WIRE_PITCH * wire_of[label]
        if len(ends) == 2:
            graph.add_edge(*ends, route=places)
            continue
        hub = (places[1][0], level)
        graph.add_node(("index", label), kind="index", pos=hub)
        for end, place in zip(ends, places, strict=True):
            route = list(dict.fromkeys([hub, (place[0], level), place]))
            graph.add_edge(("index", label), end, route=route)
    return graph
