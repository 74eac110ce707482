"""The arrays that numerical code takes, and the precision in which JAX multiplies them."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
import numpy as np

# For code that runs both in NumPy and under JAX's tracing.
Array: TypeAlias = np.ndarray[Any, Any] | jax.Array

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def full_precision(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Keep every bit in the function's products, which a GPU would otherwise round to ten."""

    @functools.wraps(function)
    def precise(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        with jax.default_matmul_precision("highest"):
            return function(*arguments, **options)

    return precise
