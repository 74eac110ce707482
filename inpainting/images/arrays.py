"""The arrays that numerical code takes, and the settings of JAX that it relies on."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeAlias, TypeVar

import jax
import numpy as np

import tncircuit as tn

# What the models compute with: JAX's functions, which the kernel can record too.
xp = tn.fused

# For code that runs both in NumPy and under JAX's tracing.
Array: TypeAlias = np.ndarray[Any, Any] | jax.Array

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def numpy_arithmetic(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Have JAX compute as NumPy does, whatever the caller has set.

    Arrays of different ranks broadcast, and products keep the bits that a GPU would round away.
    """

    @functools.wraps(function)
    def scoped(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        with jax.default_matmul_precision("highest"), jax.numpy_rank_promotion("allow"):
            return function(*arguments, **options)

    return scoped
