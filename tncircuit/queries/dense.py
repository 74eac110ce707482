"""Answers read from a state vector, whose index has output bit 0 as its most significant."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from autoray import do

from tncircuit import arrays
from tncircuit.arrays import Array, like
from tncircuit.execution.backends import product
from tncircuit.queries.observables import Factor, Observable

# Entries of the state, times terms, up to which all terms are read together.
_MOST_AT_ONCE = 2**16


def amplitude(state: Array, bits: Array) -> Array:
    weights = 1 << np.arange(len(bits))[::-1]
    if isinstance(bits, jax.Array):
        return state[(bits.astype(int) * weights).sum()]
    return state[int(weights @ bits)]


def probabilities(state: Array, wires: Sequence[int]) -> Array:
    return _rows(_squares(state), wires).sum(1)


def sample(state: Array, uniforms: Array) -> Array:
    """The bits of one basis state for each of `uniforms`, which lie in [0, 1)."""
    xp = jnp if arrays.is_traced(state) else np
    squares = _squares(state if xp is jnp else arrays.to_numpy(state).astype(complex))
    totals = xp.cumsum(xp.asarray(squares))
    # Rounding must not carry a draw past the last state that can occur.
    levels = xp.minimum(totals[-1] * xp.asarray(uniforms), xp.nextafter(totals[-1], 0))
    indices = xp.searchsorted(totals, levels, side="right")
    return indices[:, None] >> np.arange(len(state).bit_length() - 1)[None, ::-1] & 1


def term_means(state: Array, observable: Observable) -> Array:
    """<state| term |state> for each term."""
    if not observable.is_pauli_sum:
        return do("stack", [(state.conj() * _applied(t, state)).sum() for t in observable.terms])
    # A Pauli string flips some bits of the index, and takes a sign from the parity of others.
    last = len(state).bit_length() - 2
    flips, signs = (
        np.array(
            [sum(1 << last - f.wires[0] for f in t if f.letter in some) for t in observable.terms]
        )
        for some in ("XY", "ZY")
    )
    turns = like((-1j) ** (np.bitwise_count(flips & signs) % 4), state)
    if isinstance(state, jax.Array):
        return _pauli_means(state, flips, signs) * turns
    rows, bra, means = np.arange(len(state)), state.conj(), {}
    for flip in np.unique(flips):
        overlaps = bra * state[rows ^ flip]
        for term in np.flatnonzero(flips == flip).tolist():
            parities = np.bitwise_count(rows & signs[term]) % 2
            means[term] = (overlaps * like(1 - 2 * parities.astype(np.int8), state)).sum()
    return do("stack", [means[term] for term in range(len(flips))]) * turns


@jax.jit
def _pauli_means(state: jax.Array, flips: jax.Array, signs: jax.Array) -> jax.Array:
    """Compiled once for any number of terms. The gradient keeps no large state for each."""

    def mean(masks: tuple[jax.Array, jax.Array]) -> jax.Array:
        rows = jnp.arange(len(state), dtype=flips.dtype)
        overlaps = state.conj() * state[rows ^ masks[0]]
        return jnp.where(jax.lax.population_count(rows & masks[1]) & 1, -overlaps, overlaps).sum()

    if len(flips) * len(state) <= _MOST_AT_ONCE:
        return jax.vmap(mean)((flips, signs))
    return jax.lax.map(jax.checkpoint(mean), (flips, signs))


def _squares(state: Array) -> Array:
    return (state * state.conj()).real


def _order(vector: Array, wires: Sequence[int]) -> tuple[int, ...]:
    return (*wires, *(w for w in range(len(vector).bit_length() - 1) if w not in wires))


def _rows(vector: Array, wires: Sequence[int]) -> Array:
    """The vector as a matrix with one row for each value of `wires`."""
    order = _order(vector, wires)
    return do("transpose", vector.reshape((2,) * len(order)), order).reshape(1 << len(wires), -1)


def _applied(factors: Sequence[Factor], state: Array) -> Array:
    for wires, matrix, _ in factors:
        matrix = arrays.convert(matrix, arrays.backend_of(state), arrays.dtype_of(state))
        back = tuple(np.argsort(_order(state, wires)).tolist())
        rows = product("matmul", matrix, _rows(state, wires))
        state = do("transpose", rows.reshape((2,) * len(back)), back).reshape(-1)
    return state
