"""Wires, bit strings, states, shots and seeds as users give them, checked and put in one form."""

import operator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.gates import stacked
from tncircuit.description.qiskit_expressions import is_qiskits
from tncircuit.memory import require_memory

# Wide enough for a state that was rounded to single precision a few times.
_NORM_TOLERANCE = 1e-4


def read_wires(wires: Any, n_wires: int) -> tuple[int, ...]:
    given = range(n_wires) if wires is None else np.atleast_1d(arrays.to_numpy(wires)).tolist()
    if len(given) > 1 and isinstance(given[0], bool):
        raise TypeError("wires are numbers, not a mask: use np.flatnonzero(mask)")
    try:
        chosen = tuple(map(operator.index, given))
    except TypeError:
        raise TypeError(f"wires must be whole numbers, got {wires!r}") from None
    if not chosen or len(set(chosen)) != len(chosen) or not all(0 <= w < n_wires for w in chosen):
        raise ValueError(f"wires must be different ones from 0 to {n_wires - 1}, got {wires}")
    return chosen


def read_table_wires(wires: Any, n_wires: int, itemsize: int, axes: int) -> tuple[int, ...]:
    """Those of a result with so many axes over their values, if that fits."""
    chosen = read_wires(wires, n_wires)
    what, remedy = ("probabilities", ", or use sample()") if axes == 1 else ("density matrix", "")
    size = itemsize << axes * len(chosen)
    require_memory(f"the {what} of {len(chosen)} wires", size, 4, f"name fewer wires{remedy}")
    return chosen


def smaller_side(wires: tuple[int, ...], n_wires: int) -> tuple[int, ...]:
    """The wires or all the others, which in a pure state have the same entropy."""
    return min(wires, tuple(wire for wire in range(n_wires) if wire not in wires), key=len)


def read_bits(bits: Any, n_wires: int) -> Array:
    """Zeros and ones along a last axis. Only its shape can be checked while it is traced."""
    try:
        digits = arrays.as_array(stacked(_digits(bits, n_wires)))
    except ValueError:
        raise _not_bits(bits, n_wires) from None
    if digits.shape[-1:] != (n_wires,):
        raise _not_bits(bits, n_wires)
    if arrays.is_hidden(digits):
        return digits
    if not np.isin(known := arrays.to_numpy(digits), (0, 1)).all():
        raise _not_bits(bits, n_wires)
    return known.astype(int)


def _not_bits(given: Any, n_wires: int) -> ValueError:
    return ValueError(
        f"bits must be {n_wires} zeros and ones, one a wire, or a list of such, got {given!r:.80}"
    )


def _digits(bits: Any, n_wires: int) -> Any:
    if isinstance(bits, np.ndarray) and bits.dtype.kind in "UO":
        bits = bits.tolist()
    if not isinstance(bits, str | list | tuple):
        return bits
    are_strings = all(isinstance(bit, str) for bit in bits)
    if are_strings and (isinstance(bits, str) or (len(bits) == len("".join(bits)) == n_wires)):
        return [{"0": 0, "1": 1}.get(bit, -1) for bit in bits]
    return [_digits(each, n_wires) for each in bits]


def read_state(state: Any, n_wires: int) -> Array:
    """Unit vectors along a last axis."""
    vectors = arrays.as_array(stacked(_amplitudes(state)))
    if arrays.dtype_of(vectors).kind not in "biufcV" or vectors.shape[-1:] != (1 << n_wires,):
        raise ValueError(
            f"initial_state must be a string of {n_wires} bits, or have 2**{n_wires} amplitudes "
            f"along its last axis, got {vectors.dtype} of shape {tuple(vectors.shape)}"
        )
    if not arrays.is_hidden(vectors):
        norms = np.sqrt(np.sum(abs(arrays.to_numpy(vectors)) ** 2.0, -1, np.float64))
        if not (abs(norms - 1) <= _NORM_TOLERANCE).all():
            raise ValueError(
                f"initial_state has a norm of {norms.flat[abs(norms - 1).argmax()]:.6g}: divide it "
                "by that, or use apply(), which takes any vector"
            )
    return vectors


def _amplitudes(state: Any) -> Any:
    if isinstance(state, list | tuple):
        return [_amplitudes(each) for each in state]
    if hasattr(state, "toarray"):
        return state.toarray().squeeze()
    if not is_qiskits(state):
        return state
    if type(state).__name__ != "Statevector":
        raise TypeError(f"initial_state must be a pure state, got a {type(state).__name__}")
    return state.reverse_qargs().data


def read_shots(shots: Any, n_wires: int) -> int:
    if not hasattr(shots, "__index__") or (count := operator.index(shots)) < 0:
        raise ValueError(f"shots must be a whole number, 0 or more, got {shots!r}")
    require_memory(f"{count} samples", 8 * count * n_wires, 2, "draw fewer at a time")
    return count


def read_seed(seed: Any) -> Any:
    """A JAX key as its integers."""
    is_key = isinstance(seed, jax.Array) and jnp.issubdtype(seed.dtype, jax.dtypes.prng_key)
    if is_key and seed.ndim:
        raise TypeError("seed is one key: use jax.vmap for several")
    return jax.random.key_data(seed) if is_key else seed


def generator(seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(seed.tolist() if hasattr(seed, "shape") else seed)
    except (TypeError, ValueError):
        raise TypeError(
            "seed must be a whole number from 0, a JAX key, a NumPy Generator or None, "
            f"got {seed!r}"
        ) from None
