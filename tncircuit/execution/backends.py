"""Which library runs a contraction, whether on the native kernel, and in what precision."""

import contextlib
from collections.abc import Sequence
from typing import Any

import autoray
import jax
import numpy as np
from numpy.typing import DTypeLike

from tncircuit.arrays import Array, backend_of, is_traced, live_backend, real_dtype
from tncircuit.execution.native.library import Choice, choose_kernel
from tncircuit.torch_modes import needs_own_operations

# The library of each backend. The kernel serves whichever owns the input.
BACKENDS = {"jax": "jax", "numpy": "numpy", "torch": "torch", "xla": "jax", "native": None}


def choose_backend(name: str | None, data: Sequence[Array], parameters: Sequence[Array]) -> str:
    """The library asked for by name, or else the one that the data or the parameters belong to."""
    if name is not None and name not in BACKENDS:
        raise ValueError(f"unknown backend {name!r}: choose one of {', '.join(BACKENDS)}")
    if name is not None and (library := BACKENDS[name]):
        return library
    if bound := live_backend([*parameters, *data]):
        return bound
    owners = {backend_of(array) for array in data or parameters}
    return "jax" if "jax" in owners else "numpy"


def kernel_for(
    name: str | None,
    library: str,
    data: Sequence[Array],
    parameters: Sequence[Array],
    is_sweep: bool = True,
    quiet: bool = False,
) -> Choice:
    """The kernel that is to run a plan for the backend `name`, if any is, and why."""
    live = live_backend(parameters)
    if name == "xla":
        obstacle = "backend='xla' was asked for"
    elif not is_sweep:
        obstacle = "the kernel only sweeps, and optimize= chose another path"
    elif live not in (None, library):
        obstacle = f"the parameters are being traced, and the result is to be {library}'s"
    elif any(map(_is_spread, data)):
        obstacle = "the input is spread over several devices"
    elif any(
        backend_of(array) == "torch" and not _is_on_cpu(array) for array in (*data, *parameters)
    ):
        obstacle = "a tensor is not on the CPU"
    elif live_backend([*parameters, *data]) == "torch" and needs_own_operations():
        obstacle = "PyTorch is in forward mode, or is tracing"
    else:
        return choose_kernel(for_jax=library == "jax", required=name == "native", quiet=quiet)
    if name == "native":
        raise ValueError(f"backend='native' cannot run this: {obstacle}. Leave backend= out")
    return Choice(None, obstacle)


def _is_on_cpu(tensor: Any) -> bool:
    return bool(tensor.device.type == "cpu")


def _is_spread(array: Array) -> bool:
    return isinstance(array, jax.Array) and not is_traced(array) and len(array.devices()) > 1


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
