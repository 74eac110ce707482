"""What differs between array libraries: telling them apart, converting, and precision."""

import contextlib
import importlib
from collections.abc import Sequence
from types import ModuleType
from typing import Any, TypeAlias

import autoray
import jax
import jax.numpy as jnp
import numpy as np

Array: TypeAlias = Any

BACKENDS = ("jax", "numpy", "torch")


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{module} is needed here but is not installed: "
            f"install the '{extra}' extra, tncircuit[{extra}]"
        ) from error


def backend_of(array: Array) -> str:
    """The library that owns `array`. Python numbers and lists count as NumPy's."""
    if isinstance(array, jax.Array):
        return "jax"
    return "torch" if autoray.infer_backend(array) == "torch" else "numpy"


def is_traced(array: Array) -> bool:
    return isinstance(array, jax.core.Tracer)


def is_live(array: Array) -> bool:
    """Whether a derivative or a trace may flow through `array`, so that NumPy must not read it."""
    return is_traced(array) or backend_of(array) == "torch"


def live_backend(arrays: Sequence[Array]) -> str | None:
    """The backend that the live ones among `arrays` tie a computation to."""
    return next((backend_of(array) for array in arrays if is_live(array)), None)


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


def dtype_of(array: Array) -> np.dtype[Any]:
    """The NumPy name of the type of `array`, whoever owns it."""
    if backend_of(array) == "torch":
        name = autoray.get_dtype_name(array)
        return np.dtype("float32" if name == "bfloat16" else name)
    return np.dtype(array.dtype) if hasattr(array, "dtype") else np.asarray(array).dtype


def complex_dtype(dtype: Any) -> np.dtype[Any]:
    """complex128 for 64-bit numbers, complex64 for anything narrower."""
    dtype = np.dtype(dtype)
    double = dtype.itemsize >= (16 if dtype.kind == "c" else 8)
    return np.dtype(np.complex128 if double else np.complex64)


def real_dtype(dtype: Any) -> np.dtype[Any]:
    """The type of the real part of `complex_dtype(dtype)`."""
    return np.finfo(complex_dtype(dtype)).dtype


def precision_scope(
    backend: str, dtype: Any, arrays: Sequence[Array]
) -> contextlib.AbstractContextManager[Any]:
    """Let JAX keep 64-bit input for one call. Inside a trace the caller's setting rules."""
    if backend != "jax" or real_dtype(dtype) != np.float64:
        return contextlib.nullcontext()
    # Within jit even a constant comes out traced, although the arrays may all be concrete.
    traced = any(map(is_traced, (*arrays, jax.device_put(np.float32(0)))))
    return contextlib.nullcontext() if traced else jax.enable_x64(True)


def to_numpy(array: Array) -> np.ndarray[Any, Any]:
    """The value of `array` on the host."""
    if backend_of(array) == "torch":
        return np.asarray(array.detach().cpu().resolve_conj().numpy())
    return np.asarray(array)


def convert(array: Array, backend: str, dtype: Any) -> Array:
    """`array` on `backend`. Derivatives survive as long as the backend stays the same."""
    if backend_of(array) != backend:
        if is_traced(array) or getattr(array, "requires_grad", False):
            raise TypeError(
                f"a {backend_of(array)} array that is being traced or differentiated cannot "
                f"move to the {backend} backend: use backend={backend_of(array)!r}"
            )
        array = to_numpy(array)
    if backend == "jax":
        return jnp.asarray(array, jax.dtypes.canonicalize_dtype(dtype))
    if backend == "numpy":
        return np.asarray(array, dtype)
    torch = import_extra("torch", "torch")
    if backend_of(array) == "numpy":
        return torch.from_numpy(np.array(array, dtype, order="C"))
    return array.to(getattr(torch, np.dtype(dtype).name))
