"""What differs between array libraries: telling them apart, converting, and precision."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeAlias

import autoray
import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import DTypeLike, NDArray

from tncircuit.extras import import_extra
from tncircuit.torch_modes import needs_own_operations


class Array(Protocol):
    """What the arrays of NumPy, JAX and PyTorch have in common."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def ndim(self) -> int: ...
    @property
    def dtype(self) -> Any: ...
    @property
    def real(self) -> "Array": ...
    def reshape(self, *shape: Any, **options: Any) -> "Array": ...
    def swapaxes(self, first: int, second: int, /) -> "Array": ...
    def conj(self) -> "Array": ...
    def sum(self, *axis: Any, **options: Any) -> "Array": ...
    def __array__(self) -> NDArray[Any]: ...
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Any]: ...
    def __getitem__(self, index: Any, /) -> "Array": ...
    def __float__(self) -> float: ...
    def __abs__(self) -> "Array": ...
    def __neg__(self) -> "Array": ...
    def __add__(self, other: Any, /) -> "Array": ...
    def __sub__(self, other: Any, /) -> "Array": ...
    def __mul__(self, other: Any, /) -> "Array": ...


ArrayLike: TypeAlias = Array | complex | Sequence["ArrayLike"]

# What a type checker is told of results. PyTorch is optional, so its tensors go unnamed.
# From NumPy 2.5, NDArray is an alias that jaxtyping refuses.
Result: TypeAlias = np.ndarray[Any, np.dtype[Any]] | jax.Array

_PLAIN = (np.ndarray, float)

# The most numbers that are added one after another.
_RUN = 64


def backend_of(array: object) -> str:
    """The library that owns `array`. Python numbers and lists count as NumPy's."""
    if isinstance(array, _PLAIN):  # Asked for each gate, and the other tests are slow.
        return "numpy"
    if isinstance(array, jax.Array):
        return "jax"
    return "torch" if autoray.infer_backend(array) == "torch" else "numpy"


def as_array(value: Any) -> Array:
    """`value` itself if it is an array of any library, and otherwise as one of NumPy's."""
    return value if hasattr(value, "shape") else np.asarray(value)


def is_traced(array: object) -> bool:
    return not isinstance(array, _PLAIN) and isinstance(array, jax.core.Tracer)


def is_live(array: object) -> bool:
    """Whether a derivative or a trace may flow through `array`, so that NumPy must not read it."""
    return is_traced(array) or backend_of(array) == "torch"


def carries_derivative(array: object) -> bool:
    """As `is_live`, but false for a PyTorch tensor that is plainly a constant."""
    if backend_of(array) != "torch":
        return is_traced(array)
    return getattr(array, "requires_grad", False) or is_hidden(array) or needs_own_operations()


def is_hidden(array: Any) -> bool:
    """Whether a transformation, JAX's or one of `torch.func`, keeps its values from being read."""
    if backend_of(array) != "torch" or not hasattr(array, "shape"):
        return is_traced(array)
    try:
        array.detach().data_ptr()
    except RuntimeError:
        return True
    return False


def detached(array: Any) -> Array:
    if is_traced(array):
        return jax.lax.stop_gradient(array)
    return array.detach() if backend_of(array) == "torch" else array


def live_backend(arrays: Iterable[object]) -> str | None:
    """The backend that the live ones among `arrays` tie a computation to."""
    return next((backend_of(array) for array in arrays if is_live(array)), None)


def dtype_of(array: Any) -> np.dtype[Any]:
    """The NumPy name of the type of `array`, whoever owns it."""
    if backend_of(array) == "torch":
        name = autoray.get_dtype_name(array)
        return np.dtype("float32" if name == "bfloat16" else name)
    return np.dtype(array.dtype) if hasattr(array, "dtype") else np.asarray(array).dtype


def complex_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    """complex128 for 64-bit numbers, complex64 for anything narrower."""
    dtype = np.dtype(dtype)
    double = dtype.itemsize >= (16 if dtype.kind == "c" else 8)
    return np.dtype(np.complex128 if double else np.complex64)


def real_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    """The type of the real part of `complex_dtype(dtype)`."""
    return np.finfo(complex_dtype(dtype)).dtype


def to_numpy(array: Any) -> NDArray[Any]:
    """The value of `array` on the host."""
    if backend_of(array) == "torch":
        array = array.float() if autoray.get_dtype_name(array) == "bfloat16" else array
        return np.asarray(array.numpy(force=True))
    return np.asarray(array)


def convert(array: Any, backend: str, dtype: DTypeLike) -> Array:
    """`array` on `backend`. Derivatives survive as long as the backend stays the same."""
    if backend_of(array) != backend:
        if carries_derivative(array):
            raise TypeError(
                f"a {backend_of(array)} array that is being traced or differentiated cannot "
                f"move to the {backend} backend: use backend={backend_of(array)!r}"
            )
        array = to_numpy(array)
    if backend == "jax":
        return jnp.asarray(array, jax.dtypes.canonicalize_dtype(dtype))
    if backend == "numpy":
        return np.asarray(array, dtype)
    torch = sys.modules.get("torch") or import_extra("torch", "torch")
    if backend_of(array) == "numpy":
        return torch.from_numpy(np.array(array, dtype, order="C"))
    return array.to(getattr(torch, np.dtype(dtype).name))


def transposed(array: Array, axes: tuple[int, ...]) -> Array:
    """PyTorch refuses to transpose a scalar."""
    return autoray.do("transpose", array, axes) if axes else array


def moved(array: Array, source: int, target: int) -> Array:
    """`moveaxis`, which PyTorch cannot map over a batch under that name."""
    axes = list(range(array.ndim))
    axes.insert(target % array.ndim, axes.pop(source))
    return transposed(array, tuple(axes))


def mapped(function: Callable[..., Any], backend: str) -> Callable[..., Any]:
    """The function over the first axis of all its arguments, by JAX's or PyTorch's `vmap`."""
    return jax.vmap(function) if backend == "jax" else sys.modules["torch"].vmap(function)


def summed(array: Array) -> Array:
    """Over a last axis of some 2**n entries, in runs too short for rounding to drift."""
    while (length := array.shape[-1]) > _RUN:
        array = array.reshape(*array.shape[:-1], _RUN, length // _RUN).sum(-2)
    return array.sum(-1)


def like(constant: Any, array: Array) -> Array:
    """`constant` in the library and the type of `array`, so that the two combine as they are."""
    if not is_live(array):
        return np.asarray(constant, dtype_of(array))
    return convert(constant, backend_of(array), dtype_of(array))
