"""Contracts networks along their routes: on the kernel, or through an array library."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from autoray import do
from numpy.typing import DTypeLike, NDArray

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.execution.einsums import run
from tncircuit.execution.jobs import run_job
from tncircuit.execution.native.library import Kernel
from tncircuit.execution.native.primitives import Job, Mask, Operands
from tncircuit.execution.native.requests import Errand, request
from tncircuit.planning.paths import Route
from tncircuit.queries.operations import LiveNumbers, is_live
from tncircuit.queries.search import Routed, Search

# Below this, moving concrete tensors to another library repays nothing.
_LIBRARY_WORK = 2**30


def contract(
    networks: Sequence[Routed], live: LiveNumbers, backend: str, dtype: DTypeLike, search: Search
) -> Array:
    """The results, each as a vector, stacked."""
    vector = live.vector(backend, dtype) if live else None
    by_library = functools.partial(_by_library, backend=backend, dtype=dtype, limit=search.limit)
    parts: dict[bool, list[int]] = defaultdict(list)
    for index, each in enumerate(networks):
        parts[search.suits_kernel(each)].append(index)
    results = []
    for is_native, members in parts.items():
        plain = functools.partial(by_library, [networks[index] for index in members])
        if is_native and search.kernel and vector is not None:
            words = [len(vector), len(members), *(w for i in members for w in _words(networks[i]))]
            shape = len(members), 1 << len(networks[members[0]].route.output)
            job = _Contracting(search.kernel, np.array(words, np.int64).tobytes(), shape, plain)
            results.append(run_job(job, vector))
        else:
            results.append(plain(vector))
    found = do("concatenate", results)[np.argsort([i for some in parts.values() for i in some])]
    # PyTorch has no gradient, rather than one of zero, for a result that no parameter reaches.
    return found if vector is None or backend != "torch" else found + vector[0] * 0


@dataclass(frozen=True)
class _Contracting(Job):
    """Networks as a function of the live numbers, with nothing for JAX to compile."""

    kernel: Kernel
    words: bytes = field(repr=False)
    shape: tuple[int, int]
    plain: Callable[[Any], Any] = field(compare=False, repr=False)

    def outputs(self, operands: Operands, records: bool) -> list[jax.ShapeDtypeStruct]:
        return [jax.ShapeDtypeStruct(self.shape, operands[0].dtype)]

    def run(self, operands: Operands, records: bool) -> list[jax.Array]:
        words = self._request(Errand.CONTRACT, operands[0].dtype)
        return self.kernel.run(words, operands, self.outputs(operands, records))

    def pull_back(
        self, operands: Operands, record: Operands, seed: jax.Array, moving: Mask
    ) -> list[jax.Array]:
        words = self._request(Errand.PULL_BACK_CONTRACT, seed.dtype)
        like_numbers = jax.ShapeDtypeStruct(operands[0].shape, seed.dtype)
        return self.kernel.run(words, [*operands, seed], [like_numbers])

    def reference(self, *operands: jax.Array) -> jax.Array:
        result: jax.Array = self.plain(*operands)
        return result

    def _request(self, errand: Errand, dtype: DTypeLike) -> NDArray[np.int64]:
        return np.concatenate([request(errand, dtype), np.frombuffer(self.words, np.int64)])


def _words(routed: Routed) -> Iterator[int]:
    """As `src/contract.cpp` reads a network. Constants go as the bits of their doubles."""
    yield len(routed.network.terms)
    for labels, tensor in routed.network.terms:
        yield from (len(labels), len(tensor) if is_live(tensor) else 0)
        numbers = tensor.ravel() if is_live(tensor) else tensor.astype(complex).ravel().view("i8")
        yield from numbers.tolist()
    yield from _steps(routed.route)


@functools.lru_cache(maxsize=256)
def _steps(route: Route) -> list[int]:
    words = []
    for node, (left, right, involved) in enumerate(route.steps, len(route.steps) + 1):
        strides = [
            {label: 1 << bit for bit, label in enumerate(reversed(route.labels[each]))}
            for each in (left, right, node)
        ]
        # Walking the result's labels first, one product need not wait for the last one's sum.
        labels = [*strides[2], *sorted(involved - strides[2].keys())]
        words += [left, right, len(strides[2]), len(labels)]
        words += (own.get(label, 0) for own in strides for label in labels)
    return words


def _by_library(
    networks: Sequence[Routed], vector: Array | None, backend: str, dtype: DTypeLike, limit: int
) -> Array:
    """Networks of one shape run as a batch, and so compile once."""
    groups = defaultdict(list)
    for index, (network, route) in enumerate(networks):
        forms = tuple((is_live(term.tensor), term.tensor.shape) for term in network.terms)
        groups[route, forms].append(index)
    results, order = [], []
    for (route, _), members in groups.items():
        first, size = networks[members[0]], max(limit // route.largest, 1)
        library = backend if first.is_live or route.work > _LIBRARY_WORK else "numpy"
        for start in range(0, len(members), size):
            batch = [networks[index].network.terms for index in members[start : start + size]]
            stacks = [np.stack([term.tensor for term in same]) for same in zip(*batch, strict=True)]
            # Concrete numbers keep NumPy's range, in which a wide network's scale cannot overflow.
            kind = dtype if library != "numpy" else complex
            tensors = [s if is_live(s) else arrays.convert(s, library, kind) for s in stacks]
            if vector is not None and first.is_live:
                tensors = (_gathered_by_jax if library == "jax" else _gathered)(tensors, vector)
            result = run(route, tensors, first.network.shape[0]).reshape(len(batch), -1)
            results.append(arrays.convert(result, backend, dtype))
        order += members
    return do("concatenate", results)[np.argsort(order)]


def _gathered(tensors: Sequence[Any], vector: Array) -> list[Array]:
    """Each live tensor with its numbers in place of their places."""
    return [
        functools.reduce(lambda a, b: a * b, arrays.moved(vector[tensor], 1, 0))
        if arrays.dtype_of(tensor).kind == "i"
        else tensor
        for tensor in tensors
    ]


_gathered_by_jax = jax.jit(_gathered)
