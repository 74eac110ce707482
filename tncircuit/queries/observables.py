"""Amplitudes and expectation values of circuit |0...0>, as closed networks with no state vector."""

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.network import Labels, Node, NodeTensors, connect_nodes, gate_nodes
from tncircuit.description.structure import Structure, Values
from tncircuit.execution import backends
from tncircuit.planning.paths import Optimizer
from tncircuit.queries.slicing import contract_to_number

_BASIS = np.eye(2)
_PAULIS = {"I": _BASIS, "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}

Terms = list[tuple[Labels, Array]]


def amplitude(
    structure: Structure,
    values: Values,
    bits: str | Sequence[int],
    backend: str | None,
    optimize: Optimizer,
    memory_limit: float | None,
) -> Array:
    if len(bits) != structure.n_wires or not set(bits) <= {"0", "1", 0, 1}:
        raise ValueError(
            f"bits must be {structure.n_wires} zeros and ones, one a wire, got {bits!r}"
        )
    digits: Sequence[Any] = bits
    terms, ends = _ket(structure, values, gate_nodes(structure), range(structure.n_wires))
    terms += [
        ((ends[w],), _BASIS[int(b)]) for w, b in zip(structure.output_order, digits, strict=True)
    ]
    return _contract(terms, values, backend, optimize, memory_limit)


def expectation(
    structure: Structure,
    values: Values,
    observable: str | Array,
    wires: int | Sequence[int] | None,
    backend: str | None,
    optimize: Optimizer,
    memory_limit: float | None,
) -> Array:
    factors, is_hermitian = _factors(structure, observable, wires)
    measured = {wire for factor_wires, _ in factors for wire in factor_wires}
    nodes, cone = _light_cone(gate_nodes(structure), measured)
    ket, ends = _ket(structure, values, nodes, sorted(cone))
    # The bra has indices of its own, except where it meets the ket on a wire that is not measured.
    shift = max(ends.values()) + 1
    shared = {ends[wire] for wire in cone - measured}
    terms: Terms = []
    for labels, tensor in ket:
        terms += [
            (labels, tensor),
            (tuple(i + shift * (i not in shared) for i in labels), tensor.conj()),
        ]
    for factor_wires, matrix in factors:
        labels = (*(ends[wire] + shift for wire in factor_wires), *(ends[w] for w in factor_wires))
        terms.append((labels, matrix.reshape((2,) * len(labels))))
    value = _contract(terms, values, backend, optimize, memory_limit)
    return value.real if is_hermitian else value


def _ket(
    structure: Structure, values: Values, nodes: Sequence[Node], wires: Sequence[int]
) -> tuple[Terms, dict[int, int]]:
    """The network of these gates on |0...0>, and the open index of each wire."""
    network, tensor_of = connect_nodes(wires, nodes), NodeTensors(structure, values, values.dtype)
    zeros: Terms = [((label,), _BASIS[0]) for label in network.incoming.values()]
    return [*zeros, *zip(network.inputs, map(tensor_of, nodes), strict=True)], network.outgoing


def _light_cone(nodes: Sequence[Node], measured: set[int]) -> tuple[list[Node], set[int]]:
    """The gates that do not cancel against their own adjoints, and the wires that they touch."""
    # Evolved backwards, the observable acts on `support`, and diagonally except on `mixed`.
    support, mixed, kept = set(measured), set(measured), []
    for node in reversed(nodes):
        if node.target in support or not mixed.isdisjoint(node.wires):
            kept.append(node)
            support.update(node.wires)
            mixed.update(() if node.target is None else [node.target])
    return kept[::-1], support


def _factors(
    structure: Structure, observable: str | Array, wires: int | Sequence[int] | None
) -> tuple[list[tuple[Labels, Array]], bool]:
    """The observable as a product of matrices on internal wires, and whether it is Hermitian."""
    everything = range(structure.n_wires)
    chosen = [operator.index(w) for w in (everything if wires is None else np.atleast_1d(wires))]
    if not chosen or len(set(chosen)) != len(chosen) or not set(chosen) <= set(everything):
        raise ValueError(f"wires must be different ones from 0 to {everything[-1]}, got {wires}")
    inner = tuple(structure.output_order[wire] for wire in chosen)
    if isinstance(observable, str):
        if len(observable) != len(inner) or not set(observable) <= set(_PAULIS):
            raise ValueError(
                f"a Pauli string needs one of I, X, Y, Z for each of its {len(inner)} wires, "
                f"got {observable!r}: name the wires, as in expectation('ZZ', wires=[0, 1])"
            )
        # An identity needs no tensor, and would only widen the light cone.
        letters = [(w, p) for w, p in zip(inner, observable, strict=True) if p != "I"]
        return [((w,), np.array(_PAULIS[p])) for w, p in letters or [(inner[0], "I")]], True
    matrix = arrays.to_numpy(observable)
    if matrix.shape != (1 << len(inner),) * 2:
        raise ValueError(
            f"an observable on {len(inner)} wires has shape {(1 << len(inner),) * 2}, "
            f"got {matrix.shape}: pass the wires that it acts on"
        )
    return [(inner, matrix)], np.array_equal(matrix, matrix.conj().T)


def _contract(
    terms: Terms, values: Values, backend: str | None, optimize: Optimizer, memory_limit: Any
) -> Array:
    backend, dtype = backends.choose_backend(backend, [], values), values.dtype
    with backends.precision_scope(backend, dtype, values):
        tensors = [arrays.convert(tensor, backend, dtype) for _, tensor in terms]
        inputs = [labels for labels, _ in terms]
        return contract_to_number(inputs, tensors, dtype.itemsize, optimize, memory_limit)
