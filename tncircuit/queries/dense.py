"""Answers read from state vectors, whose index has output bit 0 as its most significant.

Any axes before the last are a batch, and come first in each answer.
"""

import math
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from autoray import do

from tncircuit import arrays
from tncircuit.arrays import Array, like, summed
from tncircuit.execution.backends import product
from tncircuit.execution.native.library import Kernel
from tncircuit.execution.paulis import pauli_means
from tncircuit.planning.schedule import BATCH, reorder
from tncircuit.queries.observables import Local, Monomial

# The longest sum that is left to a matrix product, and the entries that a sparse one reads at once.
_LONGEST_SUM, _SPARSE_ENTRIES = 2**10, 2**22


def amplitudes(states: Array, bits: Array) -> Array:
    """For each row of `bits`."""
    weights = 1 << np.arange(bits.shape[1])[None, ::-1]
    backend = arrays.backend_of(bits)
    places = (arrays.convert(bits, backend, int) * arrays.convert(weights, backend, int)).sum(1)
    return states[..., places]


def probabilities(states: Array, wires: tuple[int, ...]) -> Array:
    return (_probabilities_by_jax if isinstance(states, jax.Array) else _probabilities)(
        states, wires
    )


def _probabilities(states: Array, wires: tuple[int, ...]) -> Array:
    return summed(_rows(_squares(states), wires))


_probabilities_by_jax = jax.jit(_probabilities, static_argnums=1)


def density_matrix(states: Array, wires: Sequence[int]) -> Array:
    rows = _rows(states, wires)
    *batch, side, length = rows.shape
    run = min(length, max(side, _LONGEST_SUM))
    runs = rows.reshape(*batch, side, length // run, run).swapaxes(-2, -3)
    return summed(arrays.moved(product("matmul", runs, runs.conj().swapaxes(-1, -2)), -3, -1))


def entropy(density: Array) -> Array:
    """Von Neumann's, in bits."""
    weights = do("linalg.eigvalsh", density)
    # Rounding leaves zeros on either side of 0, where the logarithm has no value and no slope.
    kept = do("where", weights > np.finfo(arrays.dtype_of(weights)).eps, weights, weights * 0 + 1)
    return (0 - kept * do("log2", kept)).sum(-1)


def sample(state: Array, uniforms: Array) -> Array:
    """The bits of one basis state for each of `uniforms`, which lie in [0, 1)."""
    xp = jnp if arrays.is_traced(state) else np
    squares = _squares(arrays.detached(state) if xp is jnp else arrays.to_numpy(state))
    totals = jnp.cumsum(jnp.asarray(squares)) if xp is jnp else np.cumsum(squares, dtype=float)
    # Rounding must not carry a draw past the last state that can occur.
    levels = xp.minimum(totals[-1] * xp.asarray(uniforms), xp.nextafter(totals[-1], 0))
    indices = xp.searchsorted(totals, levels, side="right")
    return indices[:, None] >> np.arange(_n_wires(state))[None, ::-1] & 1


def term_means(states: Array, terms: Sequence[Monomial], kernel: Kernel | None) -> Array:
    """<state| term |state> for each term, along the last axis."""
    last = _n_wires(states) - 1
    strings = {index: wires for index, term in enumerate(terms) if (wires := term.pauli_wires)}
    masks = tuple(
        (sum(1 << last - wire for wire in flips), sum(1 << last - wire for wire in signs))
        for flips, signs in strings.values()
    )
    parts = [pauli_means(states, masks, kernel)] if masks else []
    if not (others := [index for index in range(len(terms)) if index not in strings]):
        return parts[0]
    parts = [arrays.convert(p, arrays.backend_of(p), arrays.dtype_of(states)) for p in parts]
    parts += (_mean(states, terms[index].factors)[..., None] for index in others)
    return do("concatenate", parts, -1)[..., np.argsort([*strings, *others])]


def _mean(states: Array, factors: Sequence[Local]) -> Array:
    if factors[0].is_sparse:
        return _sparse_mean(_rows(states, factors[0].wires), factors[0].matrix)
    # With the factors' wires first, each acts on one axis of a reshaped state.
    rows = _rows(states, [wire for factor in factors for wire in factor.wires])
    image, before, backend = rows, 1, arrays.backend_of(rows)
    for factor in factors:
        matrix = arrays.convert(factor.matrix, backend, arrays.dtype_of(rows))
        after = states.shape[-1] // (before := before * len(matrix))
        image = product("matmul", matrix, image.reshape(-1, len(matrix), after))
    return summed(rows.reshape(states.shape).conj() * image.reshape(states.shape))


def _sparse_mean(rows: Array, matrix: Any) -> Array:
    step = max(_SPARSE_ENTRIES // rows.shape[-1], 1)
    sums = []
    for start in range(0, max(matrix.nnz, 1), step):
        row, column, data = (a[start : start + step] for a in (matrix.row, matrix.col, matrix.data))
        overlaps = summed(rows[..., row.astype(int), :].conj() * rows[..., column.astype(int), :])
        sums.append((overlaps * like(data.reshape(*[1] * (rows.ndim - 2), -1), rows)).sum(-1))
    return do("stack", sums, -1).sum(-1)


def _squares(states: Array) -> Array:
    return do("real", states) ** 2 + do("imag", states) ** 2


def _n_wires(states: Array) -> int:
    return states.shape[-1].bit_length() - 1


def _rows(vectors: Array, wires: Sequence[int]) -> Array:
    """Each vector as a matrix with one row for each value of `wires`."""
    *batch, length = vectors.shape
    every = range(_n_wires(vectors))
    order = (*wires, *(wire for wire in every if wire not in wires))
    for step in reorder((BATCH, *every), (BATCH, *order), 1):
        axes = (0, *(axis + 1 for axis in step.axes))
        vectors = do("transpose", vectors.reshape(math.prod(batch), *step.shape), axes)
    return vectors.reshape(*batch, 1 << len(wires), length >> len(wires))
