"""Which library runs a contraction, and in what precision."""

import contextlib
from collections.abc import Sequence
from typing import Any

import autoray
import jax
import numpy as np
from numpy.typing import DTypeLike

from tncircuit.arrays import Array, backend_of, is_traced, live_backend, real_dtype

BACKENDS = ("jax", "numpy", "torch")


def choose_backend(name: str | None, data: Sequence[Array], parameters: Sequence[Array]) -> str:
    """The backend asked for by name, or else the one that the data or the parameters belong to."""
    if name is not None and name not in BACKENDS:
        raise ValueError(f"unknown backend {name!r}: choose one of {', '.join(BACKENDS)}")
    if name is not None:
        return name
    if bound := live_backend([*parameters, *data]):
        return bound
    owners = {backend_of(array) for array in data or parameters}
    return "jax" if "jax" in owners else "numpy"


def precision_scope(
    backend: str, dtype: DTypeLike, arrays: Sequence[Array]
) -> contextlib.AbstractContextManager[Any]:
    """Let JAX keep 64-bit input for one call. Inside a trace the caller's setting rules."""
    if backend != "jax" or real_dtype(dtype) != np.float64:
        return contextlib.nullcontext()
    # Within jit even a constant comes out traced, although the arrays may all be concrete.
    traced = any(map(is_traced, (*arrays, jax.device_put(np.float32(0)))))
    return contextlib.nullcontext() if traced else jax.enable_x64(True)


def product(name: str, *arguments: str | Array, **options: Any) -> Array:
    """autoray's "matmul" or "einsum", in full precision: a GPU would round JAX's to 10 bits."""
    owners = {backend_of(argument) for argument in arguments if not isinstance(argument, str)}
    backend = "jax" if "jax" in owners else owners.pop()
    if backend == "jax":
        options["precision"] = "highest"
    return autoray.do(name, *arguments, like=backend, **options)
