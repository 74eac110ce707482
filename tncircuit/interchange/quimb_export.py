"""A circuit's network as a quimb TensorNetwork."""

import numpy as np
import quimb.tensor as qtn

from tncircuit import arrays
from tncircuit.description.lowering import lower, lowered_structure
from tncircuit.description.network import NodeTensors, gate_network, gate_node, tabled
from tncircuit.description.structure import Numbers, Structure

_AND = np.eye(2)[[[0, 0], [0, 1]]]


def to_quimb(source: Structure, numbers: Numbers) -> qtn.TensorNetwork:
    """One tensor a lowered gate, tagged with its kind or name, `GATE_<index>` and `WIRE_<wire>`.

    An identity closes a wire wherever its open index would be a hyper-edge or missing, so each
    open index is on exactly one tensor and quimb sees it as an outer one. Many controls are
    gathered by a chain of small tensors. All come in the order in which they apply.
    """
    (structure, values), (_, origins) = lower(source, numbers), lowered_structure(source)
    network = gate_network(structure.n_wires, structure.slots)
    tensor_of = NodeTensors(structure, values, values.dtype)
    identity, both = (
        arrays.convert(a, tensor_of.backend, tensor_of.dtype) for a in (np.eye(2), _AND)
    )
    on_diagonals = {
        label
        for slot, labels in zip(structure.slots, network.inputs, strict=True)
        for label in (labels if slot.target is None else labels[:-2])
    }
    names = {label: qtn.rand_uuid() for label in range(network.n_labels)}
    closers: dict[str, list[qtn.Tensor]] = {"b": [], "k": []}
    for position, wire in enumerate(structure.output_order):
        first, last = network.incoming[wire], network.outgoing[wire]
        for label, name in ((first, f"b{wire}"), (last, f"k{position}")):
            if label in on_diagonals or (first == last and name[0] == "k"):
                closer = qtn.Tensor(identity, (name, names[label]), ["I", f"WIRE_{wire}"])
                closers[name[0]].append(closer)
            else:
                names[label] = name
    gates = []
    for gate, (slot, origin) in enumerate(zip(structure.slots, origins, strict=True)):
        indices = [names[label] for label in network.inputs[gate]]
        wires = (f"WIRE_{wire}" for wire in slot.controls + slot.wires)
        tags = [source.slots[origin].kind, f"GATE_{origin}", *wires]
        for _ in slot.controls[1:]:
            gates.append(qtn.Tensor(both, [*indices[:2], joint := qtn.rand_uuid()], tags))
            indices[:2] = [joint]
        tensor = tensor_of(gate_node(structure, gate))
        tensor = tabled(tensor, bool(slot.controls), slot.target is not None)
        gates.append(qtn.Tensor(tensor, indices, tags))
    return qtn.TensorNetwork([*closers["b"], *gates, *closers["k"]])
