"""A circuit's network as a quimb TensorNetwork."""

import numpy as np
import quimb.tensor as qtn

from tncircuit import arrays
from tncircuit.description.lowering import lower, lowered_structure
from tncircuit.description.network import NodeTensors, connect_nodes, gate_nodes
from tncircuit.description.structure import Numbers, Structure


def to_quimb(source: Structure, numbers: Numbers) -> qtn.TensorNetwork:
    """One tensor a lowered gate, tagged with its kind or name, `GATE_<index>` and `WIRE_<wire>`.

    An identity closes a wire wherever its open index would be a hyper-edge or missing, so each
    open index is on exactly one tensor and quimb sees it as an outer one.
    """
    (structure, values), (_, origins) = lower(source, numbers), lowered_structure(source)
    nodes = gate_nodes(structure)
    network = connect_nodes(range(structure.n_wires), nodes)
    tensor_of = NodeTensors(structure, values, values.dtype)
    identity = arrays.convert(np.eye(2), tensor_of.backend, tensor_of.dtype)
    on_diagonals = {
        label
        for node, labels in zip(nodes, network.inputs, strict=True)
        for label in (labels if node.target is None else labels[:-2])
    }
    names = {label: qtn.rand_uuid() for label in range(network.n_labels)}
    closers = []
    for position, wire in enumerate(structure.output_order):
        first, last = network.incoming[wire], network.outgoing[wire]
        for label, name in ((first, f"b{wire}"), (last, f"k{position}")):
            if label in on_diagonals or (first == last and name[0] == "k"):
                closers.append(qtn.Tensor(identity, (name, names[label]), ["I", f"WIRE_{wire}"]))
            else:
                names[label] = name
    gates = [
        qtn.Tensor(
            tensor_of(node),
            [names[label] for label in labels],
            [source.slots[origin].kind, f"GATE_{origin}", *(f"WIRE_{wire}" for wire in node.wires)],
        )
        for node, origin, labels in zip(nodes, origins, network.inputs, strict=True)
    ]
    return qtn.TensorNetwork(gates + closers)
