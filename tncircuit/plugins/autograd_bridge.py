"""Lets Autograd, PennyLane's default interface, differentiate a JAX function to any order."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from autograd.extend import defvjp_argnums, primitive

# Hashable, so that it is compiled once. It takes arrays, and gives one.
Function = Callable[..., Any]


@primitive
def through_jax(function: Function, *operands: Any) -> Any:
    """`function` of NumPy's arrays, compiled and in their precision."""
    with jax.enable_x64(True):
        return np.array(_compiled(function, *map(np.asarray, operands)))


@functools.partial(jax.jit, static_argnums=0)
def _compiled(function: Function, *operands: Any) -> Any:
    return function(*operands)


@functools.lru_cache(maxsize=64)
def _pulled_back(function: Function, index: int) -> Function:
    """From a seed and the operands, to the cotangent of one of those."""

    def cotangent(seed: Any, *operands: Any) -> Any:
        def of_one(operand: Any) -> Any:
            return function(*operands[:index], operand, *operands[index + 1 :])

        result, pull_back = jax.vjp(of_one, operands[index])
        seed = seed if result.dtype.kind == "c" else seed.real
        return pull_back(seed.astype(result.dtype))[0]

    return cotangent


def _rule(positions: Any, _: Any, arguments: Any, __: Any) -> Any:
    function, *operands = arguments
    return lambda seed: tuple(
        through_jax(_pulled_back(function, position - 1), seed, *operands) for position in positions
    )


defvjp_argnums(through_jax, _rule)
