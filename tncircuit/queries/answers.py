"""Answers each question from the state vector or from the network, whichever costs less."""

import contextlib
import math
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from autoray import do

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.gates import unitarity_defect
from tncircuit.description.structure import Structure, Values
from tncircuit.execution import apply as execution
from tncircuit.execution.backends import choose_backend, kernel_for, precision_scope
from tncircuit.execution.jobs import on_host
from tncircuit.execution.native.library import Kernel
from tncircuit.memory import machine_memory, require_memory
from tncircuit.planning.paths import Optimizer
from tncircuit.queries import arguments, dense, gate_loop
from tncircuit.queries.networked import NetworkedState
from tncircuit.queries.observables import Observables
from tncircuit.queries.search import OverBudget, Search

# A limit below this many numbers saves nothing, and slicing down to it would take for ever.
_SMALLEST_LIMIT = 64

# How many states an answer may hold at once, and how many of a network's largest tensor.
_STATE_COPIES, _TENSOR_COPIES = 4, 8

# Up to this many wires, a pass over the state costs less than a network's step does in Python.
_NARROW = 14

# What the state vector costs, in multiplications for each entry: for a gate, and for a reading.
# The kernel divides both.
_GATE_COST, _READING_COST, _KERNEL_GAIN = 1, 16, 16

# Wide enough for a long run of Cayley steps in single precision, and for finite differences.
_MOST_DRIFT = 1e-4


class Query:
    """A circuit, the state that it starts from, and the options of a question."""

    def __init__(
        self,
        structure: Structure,
        values: Values,
        cache: execution.OperandCache,
        backend: str | None,
        optimize: Optimizer = None,
        memory_limit: float | None = None,
        initial_state: Any = None,
    ) -> None:
        if memory_limit is not None and not memory_limit > 0:
            raise ValueError(f"memory_limit is a number of bytes above 0, got {memory_limit}")
        check_unitary(values)
        self.structure, self.values, self.cache, self.backend = structure, values, cache, backend
        self.n_wires, self.dtype, self.memory_limit = structure.n_wires, values.dtype, memory_limit
        self.optimize = (
            tuple(map(tuple, optimize)) if isinstance(optimize, list | tuple) else optimize
        )
        # The start is a basis state, or else the one array in `vectors`.
        self.bits, self.vectors = "0" * self.n_wires, list[Array]()
        if isinstance(initial_state, str):
            arguments.read_bits(initial_state, self.n_wires)
            self.bits = initial_state
        elif initial_state is not None:
            self.vectors = [arguments.read_state(initial_state, self.n_wires)]
            if (given := arrays.dtype_of(self.vectors[0])).kind not in "biu":
                self.dtype = arrays.complex_dtype(given)

    def state(self) -> Array:
        require_memory(
            f"the state of {self.n_wires} wires",
            self.dtype.itemsize << self.n_wires,
            _STATE_COPIES,
            "amplitude(), probabilities(wires), sample(), expectation() and mps() do without it",
        )
        library = self._library()
        if (
            arrays.live_backend(self.values) == library == "jax"
            and not (self.vectors or "1" in self.bits or self._kernel(library))
            and gate_loop.suits(self.structure)
        ):
            return gate_loop.looped_state(self.structure, self.values, self.dtype)
        with precision_scope(library, self.dtype, [*self.values, *self.vectors]):
            start = arrays.convert(self._start(library), library, self.dtype)
        return execution.apply(
            self.structure, self.values, self.cache, start, -1, self.backend, self.optimize
        )

    def amplitude(self, given: Any) -> Array:
        bits = arguments.read_bits(given, self.n_wires)
        rows = bits.reshape(-1, self.n_wires)

        def shaped(found: Array) -> Array:
            found = found.reshape((*found.shape[:-1], *bits.shape[:-1]))
            if not arrays.is_live(bits):
                return found[()]
            # A trace cannot raise an error.
            is_valid = do("all", (bits == 0) | (bits == 1), -1)
            return do("where", do("broadcast_to", is_valid, found.shape), found, math.nan)

        return self._answer(
            lambda states, _: shaped(dense.amplitudes(states, _valid(rows))),
            lambda state: shaped(state.amplitudes(rows)),
            [bits],
            0,
        )

    def expectation(self, given: Any, wires: Any) -> Array:
        asked = Observables(given, wires, self.n_wires)
        return self._answer(
            lambda states, kernel: asked.combined(dense.term_means(states, asked.terms, kernel)),
            lambda state: asked.combined(state.term_means(asked.terms)),
            asked.arrays,
            len(asked.terms),
        )

    def probabilities(self, given: Any) -> Array:
        wires = arguments.read_table_wires(given, self.n_wires, self.dtype.itemsize, 1)
        return self._answer(
            lambda states, _: dense.probabilities(states, wires),
            lambda state: state.probabilities(wires),
        )

    def density_matrix(self, given: Any, then: Callable[[Array], Array] = lambda x: x) -> Array:
        wires = arguments.read_table_wires(given, self.n_wires, self.dtype.itemsize, 2)
        return self._answer(
            lambda states, _: then(dense.density_matrix(states, wires)),
            lambda state: then(state.density_matrix(wires)),
        )

    def entropy(self, given: Any) -> Array:
        wires = arguments.smaller_side(arguments.read_wires(given, self.n_wires), self.n_wires)
        require_memory(
            f"the entropy of {len(wires)} wires",
            self.dtype.itemsize << 2 * len(wires),
            _STATE_COPIES,
            "name fewer wires, or ask mps() for that of all the wires up to some cut",
        )
        if not wires:
            return self.density_matrix(0, lambda density: abs(density[..., 0, 0]) * 0)
        return self.density_matrix(wires, dense.entropy)

    def sample(self, given: Any, given_seed: Any) -> Array:
        shots, seed = arguments.read_shots(given, self.n_wires), arguments.read_seed(given_seed)
        numbers = [*self.values, *self.vectors, seed]
        hidden = {index: each for index, each in enumerate(numbers) if arrays.is_hidden(each)}
        library = self._library([seed])
        is_exportable = library == "jax" and self.n_wires <= _NARROW and self._fits()
        if not hidden or (is_exportable and not arrays.is_hidden(seed)):
            return arrays.convert(self._drawn(shots, arguments.generator(seed)), library, np.int32)

        def drawn(*known: Array) -> Array:
            found = dict(zip(hidden, known, strict=True))
            *pools, own_seed = (
                found.get(i, each if each is seed or i in found else arrays.to_numpy(each))
                for i, each in enumerate(numbers)
            )
            start = pools[4] if self.vectors else self.bits
            options = None, self.optimize, self.memory_limit, start
            return Query(self.structure, Values(*pools[:4]), {}, *options).sample(shots, own_seed)

        batch = self.vectors[0].shape[:-1] if self.vectors else ()
        result = jax.ShapeDtypeStruct((*batch, shots, self.n_wires), np.int32)
        return on_host(drawn, result, *hidden.values())

    def _drawn(self, shots: int, rng: np.random.Generator) -> Array:
        def from_vectors(states: Array, _: Kernel | None) -> Array:
            rows = states.reshape(-1, states.shape[-1])
            each = [dense.sample(rows[index], rng.random(shots)) for index in range(len(rows))]
            shape = (*states.shape[:-1], shots, self.n_wires)
            return do("stack", each).reshape(shape) if each else np.zeros(shape)

        return self._answer(from_vectors, lambda state: state.sample(shots, rng))

    def _start(self, library: str) -> Array:
        if self.vectors:
            return self.vectors[0]
        if library == "jax" and arrays.live_backend(self.values):
            # As a constant, it would be copied into the compiled function.
            dtype = jax.dtypes.canonicalize_dtype(self.dtype)
            return jnp.zeros(1 << self.n_wires, dtype).at[int(self.bits, 2)].set(1)
        return np.eye(1, 1 << self.n_wires, int(self.bits, 2), self.dtype)[0]

    def _library(self, data: Sequence[Any] = ()) -> str:
        live = [array for array in data if arrays.carries_derivative(array)]
        return choose_backend(self.backend, [*live, *self.vectors], self.values)

    def _kernel(self, library: str, data: Sequence[Array] = ()) -> Kernel | None:
        data = [*data, *self.vectors]
        return kernel_for(self.backend, library, data, self.values, quiet=True).kernel

    def _fits(self) -> bool:
        """Whether the state vector may be used."""
        size = self.dtype.itemsize << self.n_wires
        limit = max(self.memory_limit or math.inf, _SMALLEST_LIMIT * self.dtype.itemsize)
        is_allowed = self.optimize is None and size <= limit
        return is_allowed and (self.n_wires <= _NARROW or size * _STATE_COPIES <= machine_memory())

    def _answer(
        self,
        from_vectors: Callable[[Array, Kernel | None], Array],
        from_network: Callable[[NetworkedState], Array],
        data: Sequence[Any] = (),
        readings: int = 1,
    ) -> Array:
        live = [array for array in data if arrays.carries_derivative(array)]
        library, fits = self._library(live), self._fits()
        kernel = self._kernel(library, live)
        with precision_scope(library, self.dtype, [*self.values, *self.vectors, *live]):
            if not self.vectors and (not fits or self.n_wires > _NARROW):
                work = _GATE_COST * len(self.structure.slots) + _READING_COST * (readings + 1)
                budget = (work << self.n_wires) // (_KERNEL_GAIN if kernel else 1)
                search = self._search(budget if fits else math.inf, kernel)
                with contextlib.suppress(OverBudget):
                    return from_network(
                        NetworkedState(self.structure, self.values, self.bits, library, search)
                    )
            return from_vectors(arrays.convert(self.state(), library, self.dtype), kernel)

    def _search(self, budget: float, kernel: Kernel | None) -> Search:
        most, itemsize = machine_memory() // _TENSOR_COPIES, self.dtype.itemsize
        limit = int(min(self.memory_limit or math.inf, most))
        numbers = max(limit // itemsize, _SMALLEST_LIMIT)
        return Search(self.optimize, numbers, itemsize, limit < most, kernel, budget)


def _valid(bits: Any) -> Array:
    """Traced bits that are neither 0 nor 1 must still index the state."""
    return bits == 1 if arrays.is_live(bits) else bits


def check_unitary(values: Values) -> None:
    """A light cone, and the very meaning of a mean or a sample, rest on unitary gates."""
    for pool in (pool for pool in values if len(pool) and not arrays.is_hidden(pool)):
        numbers = arrays.to_numpy(pool)
        if not np.isfinite(numbers).all():
            raise ValueError("the parameters hold NaN or infinity: lower the optimiser's step size")
        if pool.ndim == 3 and (defect := unitarity_defect(numbers)) > _MOST_DRIFT:
            raise ValueError(
                f"a U2 matrix is no longer unitary (U U^H is {defect:.2g} from the identity): "
                "train rotations with tn.with_cayley, or use gates with angles, such as tn.RY "
                "and those that from_qiskit and from_qasm give with angles=True"
            )
