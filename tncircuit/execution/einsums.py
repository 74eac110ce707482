"""Runs a traced path as einsums."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import opt_einsum

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.network import Labels
from tncircuit.execution.backends import product
from tncircuit.planning.paths import Route

# Below this many multiplications, BLAS repays nothing.
_BLAS_WORK = 2**14


def run(route: Route, tensors: Sequence[Array], inputs: Sequence[Labels] = ()) -> Array:
    """Contract tensors of one library. Axes before the labelled ones are a batch.

    `inputs` are the tensors' labels before slicing, if the route slices any.
    """
    if not route.steps:
        (labels,), batch = route.labels, tensors[0].ndim - len(route.output)
        axes = (*range(batch), *(batch + labels.index(label) for label in route.output))
        return arrays.transposed(tensors[0], axes)
    steps = _run_by_jax if isinstance(tensors[0], jax.Array) else _run_steps
    shared = steps(route, {i: t for i, t in enumerate(tensors) if i not in route.varying}, False)
    if not route.sliced:
        return shared.popitem()[1]
    total: Any = 0
    lost: Any = 0
    cut = [node for node in range(len(tensors)) if node in route.varying]
    for bits in itertools.product((0, 1), repeat=len(route.sliced)):
        fixed = dict(zip(route.sliced, bits, strict=True))
        parts = {n: tensors[n][(..., *(fixed.get(i, slice(None)) for i in inputs[n]))] for n in cut}
        # Kahan's sum, since there may be millions of slices in single precision.
        term = steps(route, shared | parts, True).popitem()[1] - lost
        total, lost = (grown := total + term), (grown - total) - term
    return total


def pair(left: Array, right: Array, *labels: Labels) -> Array:
    """The product of two tensors, given the labels of each and of the result."""
    letters = {i: opt_einsum.get_symbol(n) for n, i in enumerate({*labels[0], *labels[1]})}
    a, b, result = ("..." + "".join(map(letters.__getitem__, term)) for term in labels)
    # BLAS pays only where sums are long. NumPy's own loop is faster on many small products.
    batch = max(math.prod(t.shape) >> len(i) for t, i in zip((left, right), labels, strict=False))
    is_large = len(letters) > max(len(labels[2]), 5) and batch << len(letters) > _BLAS_WORK
    options = {"optimize": True} if is_large and isinstance(left, np.ndarray) else {}
    return product("einsum", f"{a},{b}->{result}", left, right, **options)


def _run_steps(route: Route, given: dict[int, Array], in_slice: bool) -> dict[int, Array]:
    """The nodes left after the steps that vary with the slice, or after those that do not."""
    nodes, labels = dict(given), route.labels
    for node, (left, right, _) in enumerate(route.steps, len(route.steps) + 1):
        if (node in route.varying) == in_slice:
            operands = nodes.pop(left), nodes.pop(right)
            nodes[node] = pair(*operands, labels[left], labels[right], labels[node])
    return nodes


_run_by_jax = jax.jit(_run_steps, static_argnums=(0, 2))
