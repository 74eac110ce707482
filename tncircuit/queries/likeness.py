"""Finds networks that differ only in the names of their labels and the order of their tensors.

The light cones of a lattice or a regular graph have few shapes. Written alike, those of one shape
share a route, and run as one batch.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable
from typing import NamedTuple

from tncircuit.queries.networks import Network, Term
from tncircuit.queries.operations import is_live

# How many tensors away a label's surroundings are compared. Too few only miss a likeness.
_ROUNDS = 6


class Likeness(NamedTuple):
    """Networks with equal `key`s match label for label, and term for term, in these orders."""

    key: Hashable
    labels: list[int]
    terms: list[int]

    def written_as(self, own: Network, other: "Likeness", theirs: Network) -> Network:
        """`own`, which is this one's network, with the labels and the order of the other's."""
        renamed, terms = dict(zip(self.labels, other.labels, strict=True)), list(theirs.terms)
        for source, target in zip(self.terms, other.terms, strict=True):
            (labels, tensor), wanted = own.terms[source], theirs.terms[target].labels
            names, rows = [renamed[label] for label in labels], tensor.ndim - len(labels)
            axes = (*range(rows), *(rows + names.index(label) for label in wanted))
            terms[target] = Term(wanted, tensor.transpose(axes))
        return Network(terms, theirs.output)


def likeness(network: Network) -> Likeness:
    """Labels are counted outwards from the most distinctive, by what surrounds them."""
    terms, holders = network.terms, defaultdict(list)
    for index, term in enumerate(terms):
        for label in term.labels:
            holders[label].append(index)
    forms = [(is_live(tensor), tensor.shape) for _, tensor in terms]
    colours = dict.fromkeys(holders, 0)
    for _ in range(_ROUNDS):
        shades = [
            hash((form, *sorted(colours[label] for label in term.labels)))
            for form, term in zip(forms, terms, strict=True)
        ]
        colours = {i: hash((*sorted(shades[t] for t in own),)) for i, own in holders.items()}
    counts, names = Counter(colours.values()), dict[int, int]()
    for start in sorted(holders, key=lambda label: (counts[colours[label]], colours[label])):
        pending = [] if start in names else [start]
        names.setdefault(start, len(names))
        for label in pending:
            for index in sorted(holders[label], key=shades.__getitem__):
                for other in sorted(terms[index].labels, key=colours.__getitem__):
                    pending += [other] * (other not in names)
                    names.setdefault(other, len(names))
    rows = [
        ((*sorted(map(names.__getitem__, t.labels)),), form)
        for t, form in zip(terms, forms, strict=True)
    ]
    order = sorted(range(len(terms)), key=rows.__getitem__)
    key = tuple(rows[index] for index in order), tuple(names[label] for label in network.output)
    return Likeness(key, list(names), order)
