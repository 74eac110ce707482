"""Answers each question from the state vector or from the network, whichever costs less."""

import contextlib
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.gates import unitarity_defect
from tncircuit.description.structure import Structure, Values
from tncircuit.execution import apply as execution
from tncircuit.execution.backends import choose_backend, kernel_for, precision_scope
from tncircuit.memory import machine_memory, require_memory
from tncircuit.planning.paths import Optimizer
from tncircuit.queries import dense, gate_loop, sampling
from tncircuit.queries.contraction import OverBudget, Search
from tncircuit.queries.networked import NetworkedState
from tncircuit.queries.observables import read_bits, read_observable, read_wires

# A limit below this many numbers saves nothing, and slicing down to it would take for ever.
_SMALLEST_LIMIT = 64

# Up to this many wires, a pass over the state costs less than a network's step does in Python.
_NARROW = 14

# What the state vector costs, in multiplications for each entry: for a gate, and for a reading.
_GATE_COST, _READING_COST = 1, 16

# Wide enough for a long run of Cayley steps in single precision, and for finite differences.
_MOST_DRIFT = 1e-4


class Query:
    """A circuit, and the options with which it is asked something."""

    def __init__(
        self,
        structure: Structure,
        values: Values,
        cache: execution.OperandCache,
        backend: str | None,
        optimize: Optimizer = None,
        memory_limit: float | None = None,
    ) -> None:
        if memory_limit is not None and not memory_limit > 0:
            raise ValueError(f"memory_limit is a number of bytes above 0, got {memory_limit}")
        _check_unitary(values)
        self.structure, self.values, self.cache, self.backend = structure, values, cache, backend
        self.n_wires, self.dtype = structure.n_wires, values.dtype
        self.optimize = (
            tuple(map(tuple, optimize)) if isinstance(optimize, list | tuple) else optimize
        )
        limit = int(min(memory_limit or math.inf, machine_memory() // 8))
        self.limit = max(limit // self.dtype.itemsize, _SMALLEST_LIMIT)

    def state(self) -> Array:
        require_memory(
            f"the state of {self.n_wires} wires",
            self.dtype.itemsize << self.n_wires,
            4,
            "amplitude(), probabilities(wires), sample() and expectation() do without it",
        )
        library = choose_backend(self.backend, [], self.values)
        is_traced = library == "jax" and any(map(arrays.is_traced, self.values))
        if (
            is_traced
            and gate_loop.suits(self.structure)
            and not kernel_for(self.backend, library, [], self.values).kernel
        ):
            return gate_loop.looped_state(self.structure, self.values, self.dtype)
        start = np.zeros(1 << self.n_wires, self.dtype)
        start[0] = 1
        with precision_scope(library, self.dtype, self.values):
            x = arrays.convert(start, library, self.dtype)
        return execution.apply(
            self.structure, self.values, self.cache, x, 0, self.backend, self.optimize
        )

    def amplitude(self, given: Any) -> Array:
        bits = read_bits(given, self.n_wires)
        result = self._answer(
            lambda state: dense.amplitude(state, bits),
            lambda state: state.amplitude(bits),
            [bits],
            0,
        )
        if isinstance(bits, jax.Array):  # A trace cannot raise an error.
            return jnp.where(((bits == 0) | (bits == 1)).all(), jnp.asarray(result), jnp.nan)
        return result

    def expectation(self, given: Any, wires: Any) -> Array:
        observable = read_observable(given, read_wires(wires, self.n_wires))

        def total(means: Array) -> Array:
            weights = arrays.convert(observable.coefficients, arrays.backend_of(means), self.dtype)
            value = (weights * means).sum()
            return value.real if observable.is_hermitian else value

        return self._answer(
            lambda state: total(dense.term_means(state, observable)),
            lambda state: total(state.term_means(observable)),
            observable.arrays,
            len(observable.terms),
        )

    def probabilities(self, given: Any) -> Array:
        wires = read_wires(given, self.n_wires)
        require_memory(
            f"the probabilities of {len(wires)} wires",
            self.dtype.itemsize << len(wires),
            4,
            "name fewer wires, or use sample()",
        )
        return self._answer(
            lambda state: dense.probabilities(state, wires),
            lambda state: state.probabilities(wires),
        )

    def sample(self, shots: Any, seed: Any) -> Array:
        if not hasattr(shots, "__index__") or (shots := operator.index(shots)) < 0:
            raise ValueError(f"shots must be a whole number, 0 or more, got {shots!r}")
        require_memory(f"{shots} samples", 8 * shots * self.n_wires, 2, "draw fewer at a time")
        rng, order = _generator(seed), list(self.structure.output_order)
        library = choose_backend(self.backend, [], self.values)

        def from_network(state: NetworkedState) -> Array:
            if any(map(arrays.is_traced, self.values)):
                state.search.spend(math.inf)  # Falls back on the state vector, if that fits.
                raise TypeError(
                    f"samples of {self.n_wires} wires come from the network, which needs concrete "
                    "parameters: call sample() outside jit, grad and vmap"
                )
            return sampling.sample(state.detached(), shots, rng, state.search)[order].T

        bits = self._answer(lambda state: dense.sample(state, rng.random(shots)), from_network)
        return arrays.convert(bits, library, np.int32)

    def _answer(
        self,
        from_vector: Callable[[Array], Array],
        from_network: Callable[[NetworkedState], Array],
        data: Sequence[Array] = (),
        readings: int = 1,
    ) -> Array:
        live = [array for array in data if arrays.carries_derivative(array)]
        library = choose_backend(self.backend, live, self.values)
        fits = self.optimize is None and 1 << self.n_wires <= self.limit
        work = _GATE_COST * len(self.structure.slots) + _READING_COST * (readings + 1)
        search = Search(
            self.optimize,
            self.limit,
            self.dtype.itemsize,
            work << self.n_wires if fits else math.inf,
        )
        with precision_scope(library, self.dtype, [*self.values, *live]):
            if not fits or self.n_wires > _NARROW:
                with contextlib.suppress(OverBudget):
                    return from_network(
                        NetworkedState(self.structure, self.values, library, search)
                    )
            return from_vector(arrays.convert(self.state(), library, self.dtype))


def _generator(seed: Any) -> np.random.Generator:
    try:
        if isinstance(seed, jax.Array) and jnp.issubdtype(seed.dtype, jax.dtypes.prng_key):
            seed = jax.random.key_data(seed)
        return np.random.default_rng(np.asarray(seed).tolist() if hasattr(seed, "shape") else seed)
    except (TypeError, ValueError):
        raise TypeError(
            "seed must be a concrete whole number from 0, a JAX key, a NumPy Generator or None, "
            f"got {seed!r}"
        ) from None


def _check_unitary(values: Values) -> None:
    """A light cone, and the very meaning of a mean or a sample, rest on unitary gates."""
    for pool in (pool for pool in values if len(pool) and not arrays.is_traced(pool)):
        numbers = arrays.to_numpy(pool)
        if not np.isfinite(numbers).all():
            raise ValueError("the parameters hold NaN or infinity: lower the optimiser's step size")
        if pool.ndim == 3 and (defect := unitarity_defect(numbers)) > _MOST_DRIFT:
            raise ValueError(
                f"a U2 matrix is no longer unitary (U U^H is {defect:.2g} from the identity): "
                "train rotations with tn.with_cayley, or use gates with angles, such as tn.RY "
                "and those that from_qiskit and from_qasm give with angles=True"
            )
