"""Runs a function on the kernel: at once on NumPy's arrays, or as one operation inside JAX."""

import contextlib
import functools
import gc
import itertools
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from tncircuit.arrays import is_traced
from tncircuit.execution.fused import graph
from tncircuit.execution.fused.derivatives import NoDerivative, cotangents
from tncircuit.execution.fused.encoding import Encoded, encoded
from tncircuit.execution.fused.functions import is_recording
from tncircuit.execution.fused.graph import NodeKind, Recorded
from tncircuit.execution.native.library import Kernel, choose_kernel
from tncircuit.execution.native.primitives import Job, Mask, Operands

_KEPT_PROGRAMS = 64

# Threads that need the same program wait for one recording. The interpreter would not run two.
_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )


class _Integers(NamedTuple):
    shape: tuple[int, ...]
    values: tuple[int, ...]


@dataclass(frozen=True)
class _Signature:
    """What a recording depends on. `leaves` has the shape of each array, or its `_Integers`."""

    function: Callable[..., Any]
    tree: Any
    leaves: tuple[Any, ...]
    are_complex: tuple[bool, ...]

    def called(self, arrays: Sequence[Any]) -> Any:
        rest = iter(arrays)
        leaves = [
            np.reshape(leaf.values, leaf.shape) if isinstance(leaf, _Integers) else next(rest)
            for leaf in self.leaves
        ]
        return self.function(*jax.tree.unflatten(self.tree, leaves))

    def recorded(self) -> tuple[list[Recorded], list[Recorded], Any]:
        """The inputs, the results and their tree."""
        shapes = [leaf for leaf in self.leaves if not isinstance(leaf, _Integers)]
        inputs = [
            graph.new(NodeKind.INPUT, shape + (2,) * is_complex, (), index)
            for index, (shape, is_complex) in enumerate(zip(shapes, self.are_complex, strict=True))
        ]
        given = [graph.Pairs(x) if c else x for x, c in zip(inputs, self.are_complex, strict=True)]
        token = is_recording.set(True)
        try:
            results, tree = jax.tree.flatten(self.called(given))
        finally:
            is_recording.reset(token)
        return inputs, [graph.recorded(result) for result in results], tree


def on_kernel(
    function: Callable[..., Any], otherwise: Callable[..., Any] | None = None
) -> Callable[..., Any]:
    """`function` of pytrees of arrays, as one call of the kernel in single precision.

    It is recorded once for each set of shapes, and of values of the integers among its arguments.
    NumPy's arrays come back, but under JAX's transformations. Where there is no kernel, `otherwise`
    runs, which is `jax.jit(function)` by default.
    """
    fallback = otherwise or jax.jit(function)

    @functools.wraps(function)
    def fused(*arguments: Any) -> Any:
        if is_recording.get():
            return function(*arguments)
        leaves, tree = jax.tree.flatten(arguments)
        leaves = [leaf if is_traced(leaf) else np.asarray(leaf) for leaf in leaves]
        kernel = choose_kernel(for_jax=True).kernel
        if kernel is None or any(is_traced(leaf) and leaf.dtype.kind in "iu" for leaf in leaves):
            return fallback(*arguments)
        arrays = [
            leaf.astype(np.complex64 if leaf.dtype.kind == "c" else np.float32, copy=False)
            for leaf in leaves
            if leaf.dtype.kind not in "iu"
        ]
        described = tuple(
            _Integers(leaf.shape, (*leaf.ravel().tolist(),))
            if leaf.dtype.kind in "iu"
            else leaf.shape
            for leaf in leaves
        )
        signature = _Signature(function, tree, described, (*(a.dtype.kind == "c" for a in arrays),))
        with _lock, _without_collection():
            program, results = _forward(signature)
        if any(map(is_traced, arrays)):
            flat: Any = _Staged(kernel, signature)(*arrays)
        else:
            (flat,) = kernel.call(program.request, _inputs(program, arrays), _types(program))
        ends = itertools.accumulate(result.size for result in jax.tree.leaves(results))
        return jax.tree.map(
            lambda like: flat[(end := next(ends)) - like.size : end].reshape(like.shape), results
        )

    return fused


def n_threads() -> int:
    """How many fused functions can run at once: 1 on XLA, which has threads of its own."""
    kernel = choose_kernel(for_jax=True, quiet=True).kernel
    return kernel.threads if kernel else 1


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """A graph's many nodes would set off full collections, which visit all of JAX's objects."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.lru_cache(_KEPT_PROGRAMS)
def _forward(signature: _Signature) -> tuple[Encoded, Any]:
    """It gives all the results as one flat array. The tree has their types."""
    _, results, tree = signature.recorded()
    types = [jax.ShapeDtypeStruct(result.shape, np.float32) for result in results]
    return encoded([_flat(results)]), jax.tree.unflatten(tree, types)


@functools.lru_cache(_KEPT_PROGRAMS)
def _backward(signature: _Signature, moving: Mask) -> Encoded | None:
    """It runs forwards again. The seed is one more input."""
    if any(itertools.compress(signature.are_complex, moving)):
        return None
    inputs, results, _ = signature.recorded()
    result = _flat(results)
    seed = graph.new(NodeKind.INPUT, result.shape, (), len(inputs))
    try:
        return encoded(cotangents(result, seed, [*itertools.compress(inputs, moving)]))
    except NoDerivative:
        return None


def _flat(results: Sequence[Recorded]) -> Recorded:
    return graph.concatenated([x.ravel() for x in results]) if results[1:] else results[0].ravel()


def _inputs(program: Encoded, arrays: Sequence[Any]) -> list[Any]:
    return [*(arrays[index] for index in program.used), program.constants]


def _types(program: Encoded) -> list[jax.ShapeDtypeStruct]:
    return [jax.ShapeDtypeStruct(shape, np.float32) for shape in program.shapes]


@dataclass(frozen=True)
class _Staged(Job):
    kernel: Kernel
    signature: _Signature

    def outputs(self, operands: Operands, records: bool) -> list[jax.ShapeDtypeStruct]:
        return _types(_forward(self.signature)[0])

    def run(self, operands: Operands, records: bool) -> list[jax.Array]:
        return self._staged(_forward(self.signature)[0], operands)

    def pull_back(
        self, operands: Operands, record: Operands, seed: jax.Array, moving: Mask
    ) -> list[jax.Array] | None:
        with _lock, _without_collection():
            program = _backward(self.signature, moving)
        return program and self._staged(program, [*operands, seed])

    def reference(self, *operands: jax.Array) -> jax.Array:
        with jax.numpy_rank_promotion("allow"):
            results = jax.tree.leaves(self.signature.called(operands))
        return jnp.concatenate([jnp.ravel(result).astype(np.float32) for result in results])

    def _staged(self, program: Encoded, operands: Operands) -> list[jax.Array]:
        return self.kernel.stage(program.request, _inputs(program, operands), _types(program))
