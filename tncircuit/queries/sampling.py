"""Exact samples of a circuit that is too wide for its state vector.

Gates that take basis states to basis states act on the drawn bits. The others are sampled one
gate at a time where their amplitudes are simple, and otherwise down one contraction tree.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Generator, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tncircuit.execution.einsums import pair, run
from tncircuit.queries.networks import Network, Term, doubled_network, ket, tidied
from tncircuit.queries.operations import Action, Tensor
from tncircuit.queries.propagation import Remainder
from tncircuit.queries.search import OverBudget, Routed, Search

# A row of draws for each wire.
Bits = NDArray[np.int8]

# An amplitude that sums over no more labels than this is simple.
_FEW_LABELS = 4

# Past this many multiplications, going gate by gate is the better hope.
_MOST_TREE_WORK = 2**38


def sample(state: Remainder, shots: int, rng: np.random.Generator, search: Search) -> Bits:
    core, classical = _without_classical_end(state.operations)
    state = Remainder(state.vectors, core)
    weights = abs(np.array(state.vectors)) ** 2
    bits = np.stack([_drawn(np.broadcast_to(row, (shots, 2)), rng) for row in weights])
    is_simple = all(summed <= _FEW_LABELS for _, _, summed in _amplitudes(state))
    if is_simple or not _sampled_by_tree(state, bits, rng, search):
        _sample_by_gates(state, bits, rng, search)
    for operation in classical:
        _act(operation, bits)
    return bits


def _without_classical_end(
    operations: Sequence[Action],
) -> tuple[list[Action], list[Action]]:
    """Split off the operations that can wait until after the measurement."""
    core, classical, touched, mixed = [], [], set[int](), set[int | None]()
    for operation in reversed(operations):
        can_wait = mixed.isdisjoint(operation.wires) and operation.target not in touched
        if can_wait and (operation.target is None or operation.flips() is not None):
            classical.append(operation)
        else:
            core.append(operation)
            touched.update(operation.wires)
            mixed.add(operation.target)
    return core[::-1], classical[::-1]


def _act(operation: Action, bits: Bits) -> None:
    if operation.target is not None and (flips := operation.flips()) is not None:
        bits[operation.target] ^= flips[tuple(bits[wire] for wire in operation.diagonal)]


def _drawn(weights: Tensor, rng: np.random.Generator) -> Bits:
    """A bit for each pair of weights."""
    weights = weights.real.clip(0)
    if not (totals := weights.sum(1)).all() or not np.isfinite(totals).all():
        raise FloatingPointError(
            "the circuit's amplitudes are too small for double precision: sample a narrower one"
        )
    return (rng.random(len(weights)) * totals >= weights[:, 0]).astype(np.int8)


def _amplitudes(
    state: Remainder,
) -> Iterator[tuple[Action, tuple[Network, dict[int, int]] | None, int]]:
    """For each operation that makes a superposition, what decides its target's new bit.

    That is the amplitude of the circuit so far, at the bits drawn for the other wires. Only the
    terms that summed labels join to the target matter. With them come the wire of each label that
    a drawn bit fixes, and the count of summed labels.
    """
    n_wires = len(state.vectors)
    terms, _ = ket(state, range(n_wires))
    holders, wire_of = defaultdict(list), {wire: wire for wire in range(n_wires)}
    for index, term in enumerate(terms):
        for label in term.labels:
            holders[label].append(index)
        if index < n_wires or (operation := state.operations[index - n_wires]).target is None:
            continue
        new, old = term.labels[-2:]
        wire_of[new] = wire_of.pop(old)
        if operation.flips() is not None:
            yield operation, None, 0
            continue
        reached, members, pending = {new}, set[int](), [new]
        while pending:
            for member in set(holders[pending.pop()]) - members:
                members.add(member)
                further = set(terms[member].labels).difference(wire_of, reached)
                reached |= further
                pending += further
        network = Network([terms[member] for member in sorted(members)], (new,))
        yield operation, (network, {i: w for i, w in wire_of.items() if i != new}), len(reached) - 1


def _sample_by_gates(
    state: Remainder, bits: Bits, rng: np.random.Generator, search: Search
) -> None:
    """Keep a sample of the circuit so far, drawing a bit anew at each gate that mixes it.

    The method is Bravyi, Gosset and Liu's (2022).
    """
    shots = bits.shape[1]

    def planned(network: Network, wire_of: dict[int, int]) -> Routed:
        free = [
            Term(tuple(i for i in t.labels if i not in wire_of), t.tensor) for t in network.terms
        ]
        return search.routed(Network(free, network.output), shots, may_simplify=False)

    # The hardest amplitude goes first, so that a refusal or a warning comes before any work.
    if hardest := max(_amplitudes(state), key=lambda each: each[2], default=(None, None))[1]:
        planned(*hardest)
        search.announce()
    for operation, amplitude, _ in _amplitudes(state):
        if amplitude is None:
            _act(operation, bits)
            continue
        ((terms, _), wire_of), (free, route) = amplitude, planned(*amplitude)
        for chunk in _chunks(
            bits, search.limit // (route.largest + sum(t.tensor.size for t in terms))
        ):
            tensors = [_at(term, wire_of, chunk) for term in terms]
            result = np.asarray(run(route, tensors, free.shape[0]))
            chunk[operation.target] = _drawn(abs(_scaled(result, 1, chunk.shape[1])) ** 2, rng)


def _at(term: Term, wire_of: dict[int, int], bits: Bits) -> Tensor:
    """The tensor at each shot's bits, with the shots as its first axis."""
    fixed = [axis for axis, label in enumerate(term.labels) if label in wire_of]
    tensor = np.moveaxis(term.tensor, fixed, range(len(fixed)))
    return tensor[tuple(bits[wire_of[term.labels[axis]]] for axis in fixed)]


def _sampled_by_tree(
    state: Remainder, bits: Bits, rng: np.random.Generator, search: Search
) -> bool:
    """Draw the bits from <state|state>, whose output labels each hold a vector of ones.

    Replacing one such vector by a basis vector conditions the network on that bit, and changes
    only the nodes above it. So a walk round the tree draws all bits for about three contractions.
    """
    wires = sorted({wire for operation in state.operations for wire in operation.wires})
    terms, output = tidied(doubled_network(state, [], wires))
    network = Network([*terms, *(Term((label,), np.ones(2, complex)) for label in output)])
    trial = dataclasses.replace(search, budget=min(search.budget, _MOST_TREE_WORK))
    try:
        route = trial.routed(network, 3 * bits.shape[1], may_simplify=False).route
    except (OverBudget, MemoryError):
        return False
    if route.sliced:
        return False
    trial.announce()
    sums: list[Any] = [term.tensor for term in network.terms]
    wire_at = dict(enumerate(wires, len(terms)))
    children: dict[int, tuple[int, int]] = {}
    undrawn = set(wire_at)
    for node, (left, right, _) in enumerate(route.steps, len(sums)):
        labels = route.labels[left], route.labels[right], route.labels[node]
        sums.append(_scaled(pair(sums[left], sums[right], *labels), len(labels[2])))
        children[node] = left, right
        undrawn.update([node] * (left in undrawn or right in undrawn))

    def joined(*operands: tuple[Tensor, int], result: int) -> Tensor:
        (a, node_a), (b, node_b) = operands
        labels = [route.labels[node] for node in (node_a, node_b, result)]
        return _scaled(pair(a, b, *labels), len(labels[2]))

    def visit(node: int, rest: Tensor, chunk: Bits) -> Generator[Any, Tensor, Tensor]:
        """Draw the bits below `node`, given the `rest` of the network, and return it at them."""
        if node in wire_at:
            chunk[wire_at[node]] = _drawn(_scaled(rest, 1, chunk.shape[1]), rng)
            return np.eye(2)[chunk[wire_at[node]]]
        left, right = children[node]
        now = {left: sums[left], right: sums[right]}
        for child, other in ((left, right), (right, left)):
            if child in undrawn:
                around = joined((rest, node), (now[other], other), result=child)
                now[child] = yield visit(child, around, chunk)
        return joined((now[left], left), (now[right], right), result=node)

    held = sum(sums[node].size for node in undrawn)
    for chunk in _chunks(bits, search.limit // held):
        # The tree may be deeper than Python lets calls nest.
        calls, returned = [visit(len(sums) - 1, np.ones(()), chunk)], None
        while calls:
            try:
                calls.append(calls[-1].send(returned))  # type: ignore[arg-type]
                returned = None
            except StopIteration as stop:
                calls.pop()
                returned = stop.value
    return True


def _scaled(tensor: Any, rank: int, shots: int | None = None) -> Tensor:
    """Each shot's tensor over its largest entry, so that ratios never underflow."""
    batch = np.shape(tensor)[: np.ndim(tensor) - rank]
    flat = np.reshape(tensor, (*batch, -1))
    peak = np.take_along_axis(flat, abs(flat).argmax(-1)[..., None], -1)
    scaled = (flat / np.where(peak == 0, 1, peak)).reshape(np.shape(tensor))
    return scaled if shots is None else np.broadcast_to(scaled, (shots, 2))


def _chunks(bits: Bits, size: int) -> list[Bits]:
    """Views of the draws, `size` shots at a time."""
    size = max(size, 1)
    return [bits[:, start : start + size] for start in range(0, bits.shape[1], size)]
