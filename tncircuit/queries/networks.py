"""Joins operations into the network of an amplitude, or of a ket with its bra."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tncircuit.description.network import Labels, connect
from tncircuit.queries.operations import Action, Tensor, conjugate, is_live
from tncircuit.queries.propagation import Remainder


class Term(NamedTuple):
    labels: Labels
    tensor: Tensor


class Network(NamedTuple):
    """A sum over every label that is not in `output`. All have size 2."""

    terms: Sequence[Term]
    output: Labels = ()

    @property
    def shape(self) -> tuple[tuple[Labels, ...], Labels]:
        return tuple(term.labels for term in self.terms), self.output


class Measured(NamedTuple):
    """A factor of an observable: a diagonal, or else a matrix with its rows' axes first."""

    wires: tuple[int, ...]
    tensor: Tensor

    @property
    def is_diagonal(self) -> bool:
        return self.tensor.ndim == len(self.wires)


class Cone(NamedTuple):
    """The operations that do not cancel against their adjoints, and the wires that they touch.

    Where the observable, evolved backwards, is diagonal on a wire, ket and bra share an index.
    `parted` says for each operation whether they differ on the input of its target.
    """

    operations: list[Action]
    parted: list[bool]
    wires: list[int]


def light_cone(operations: Sequence[Action], support: Iterable[int], mixed: Iterable[int]) -> Cone:
    """For an observable that acts on `support`, and diagonally except on `mixed`."""
    support, mixed, kept, parted = set(support), set(mixed), [], []
    for operation in reversed(operations):
        wires, target = operation.wires, operation.target
        meets_mixed = not mixed.isdisjoint(wires)
        if meets_mixed or target in support:
            support.update(wires)
            if target is not None and (meets_mixed or operation.flips() is None):
                mixed.add(target)
            kept.append(operation)
            parted.append(target in mixed)
    return Cone(kept[::-1], parted[::-1], sorted(support))


def ket(state: Remainder, wires: Iterable[int]) -> tuple[list[Term], dict[int, int]]:
    """A term for each wire's vector and then for each operation, and each wire's last label."""
    axes = ((o.diagonal, () if o.target is None else (o.target,)) for o in state.operations)
    network = connect(wires, axes)
    terms = [Term((i,), np.array(state.vectors[w], complex)) for w, i in network.incoming.items()]
    terms += map(Term, network.inputs, (operation.tensor for operation in state.operations))
    return terms, network.outgoing


def amplitude_network(state: Remainder, ends: Iterable[tuple[int, Tensor]]) -> Network:
    """The state closed by a vector on each wire. `state.factor` is left out."""
    terms, last = ket(state, range(len(state.vectors)))
    return Network([*terms, *(Term((last[wire],), vector) for wire, vector in ends)])


def doubled_network(
    state: Remainder, factors: Sequence[Measured], read: Sequence[int] = (), is_open: bool = False
) -> Network:
    """<state| factors |state>, for each value of the wires `read`. `state.factor` is left out.

    With `is_open`, it is for each of the ket's values, and then each of the bra's.
    """
    mixed = [wire for factor in factors if not factor.is_diagonal for wire in factor.wires]
    mixed += read if is_open else ()
    cone = light_cone(state.operations, [*read, *(w for f in factors for w in f.wires)], mixed)
    single, last = ket(Remainder(state.vectors, cone.operations), cone.wires)
    parted = {last[wire] for wire in mixed}
    parted.update(t.labels[-1] for t in itertools.compress(single[len(last) :], cone.parted))
    shift, terms = max(last.values(), default=0) + 1, []
    for labels, tensor in single:
        bra = tuple(label + shift * (label in parted) for label in labels)
        terms += [Term(labels, tensor), Term(bra, conjugate(tensor))]
    for factor in factors:
        columns = tuple(last[wire] for wire in factor.wires)
        rows = () if factor.is_diagonal else tuple(label + shift for label in columns)
        terms.append(Term(rows + columns, factor.tensor))
    return Network(terms, tuple(last[w] + side for side in (0, shift)[: 1 + is_open] for w in read))


def tidied(network: Network) -> Network:
    """The same sum, with basis vectors as fixed indices and one tensor on each set of labels.

    Labels are counted anew, so networks of one shape come out equal. The first term is a concrete
    scalar. A live tensor gains a first axis, along which its numbers are to be multiplied.
    """
    fixed = {
        labels[0]: tensor.tolist().index(0) ^ 1
        for labels, tensor in network.terms
        if len(labels) == 1 and not is_live(tensor) and 0 in tensor.tolist()
        if labels[0] not in network.output
    }
    groups: dict[tuple[Labels, bool], list[Tensor]] = defaultdict(list)
    groups[(), False].append(np.ones((), complex))
    for labels, tensor in _in_order_of_use([restricted(term, fixed) for term in network.terms]):
        axes = sorted(range(len(labels)), key=labels.__getitem__)
        groups[tuple(sorted(labels)), is_live(tensor)].append(tensor.transpose(axes))
    names: dict[int, int] = defaultdict(itertools.count().__next__)
    terms = [
        Term(
            tuple(names[label] for label in labels),
            np.stack(tensors) if live else np.asarray(functools.reduce(np.multiply, tensors)),
        )
        for (labels, live), tensors in groups.items()
    ]
    return Network(terms, tuple(names[label] for label in network.output))


def restricted(term: Term, fixed: Mapping[int, int]) -> Term:
    if fixed.keys().isdisjoint(term.labels):
        return term
    tensor = term.tensor[(..., *(fixed.get(label, slice(None)) for label in term.labels))]
    return Term(tuple(label for label in term.labels if label not in fixed), tensor)


def _in_order_of_use(terms: Sequence[Term]) -> list[Term]:
    """Vectors go just after the first larger tensor on their label, so a sweep stays narrow."""
    first: dict[int, int] = {}
    for index, (labels, _) in enumerate(terms):
        for label in labels if len(labels) > 1 else ():
            first.setdefault(label, index)
    places = [
        first.get(labels[0], -1) + 0.5 if len(labels) == 1 else index
        for index, (labels, _) in enumerate(terms)
    ]
    return [terms[index] for index in np.argsort(places, kind="stable")]
