"""Runs a pairwise path as einsums."""

from collections.abc import Sequence

from tncircuit.arrays import Array, backend_of
from tncircuit.execution.backends import product
from tncircuit.planning.paths import Contraction

# Above this many multiplications NumPy's einsum should hand over to BLAS.
_BLAS_WORK = 2**14


def run_path(steps: Sequence[Contraction], tensors: Sequence[Array]) -> Array:
    """Contract tensors that are all on one backend."""
    remaining = list(tensors)
    backend = backend_of(remaining[0])
    for step in steps:
        operands = [remaining.pop(position) for position in step.positions]
        options = {"optimize": True} if backend == "numpy" and step.work > _BLAS_WORK else {}
        remaining.append(product("einsum", step.equation, *operands, **options))
    return remaining[0]
