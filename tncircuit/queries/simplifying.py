"""Shrinks a network with quimb, which finds the zeros and low ranks in its tensors."""

import itertools

import numpy as np
import quimb.tensor as qtn

from tncircuit.queries.networks import Network, Term, tidied
from tncircuit.queries.operations import is_live


def _stop_at_zero(network: qtn.TensorNetwork, **_: object) -> None:
    if not all(np.any(tensor.data) for tensor in network):
        raise ZeroDivisionError("quimb cannot split a tensor of zeros")


def simplified(network: Network, is_thorough: bool) -> Network:
    """A tidied network, tidied again. Live tensors stay as they are, and so do their labels.

    Unless it `is_thorough`, only zeros are sought, which is quick where there are none to use.
    """
    live = [Term(labels, row) for labels, rows in network.terms if is_live(rows) for row in rows]
    concrete = [term for term in network.terms if not is_live(term.tensor)]
    scalar, *rest = concrete
    kept = {*network.output, *(label for term in live for label in term.labels)}
    theirs = qtn.TensorNetwork([qtn.Tensor(tensor, map(str, labels)) for labels, tensor in rest])
    outer = [str(label) for label in sorted(kept) if str(label) in theirs.ind_map]
    options = {"atol": 1e-12, "equalize_norms": is_thorough, "custom_methods": {"0": _stop_at_zero}}
    passes = "0ADCR0S" if is_thorough else "0ADC"
    try:
        with np.errstate(divide="raise", invalid="raise"):
            theirs.full_simplify_(passes, output_inds=outer, **options)
    except (ZeroDivisionError, FloatingPointError):  # quimb divides only by norms.
        ends = [Term((label,), np.ones(2, complex)) for label in network.output]
        return tidied(Network([Term((), np.zeros((), complex)), *ends], network.output))
    # A bond that quimb made may have any size, so it is padded and split into bits.
    fresh, labels_of = itertools.count(max(kept, default=0) + 1), {n: [int(n)] for n in outer}
    for name, size in theirs.ind_sizes().items():
        labels_of.setdefault(name, list(itertools.islice(fresh, (size - 1).bit_length())))
    terms = [Term((), np.asarray(scalar.tensor * 10.0**theirs.exponent))]
    for tensor in theirs:
        padded = np.zeros([1 << len(labels_of[name]) for name in tensor.inds], complex)
        padded[tuple(map(slice, tensor.shape))] = tensor.data
        labels = tuple(label for name in tensor.inds for label in labels_of[name])
        terms.append(Term(labels, padded.reshape((2,) * len(labels))))
    return tidied(Network([*terms, *live], network.output))
