"""Array functions that are recorded inside a fused function, and are JAX's anywhere else."""

import contextvars
import functools
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from tncircuit.execution.fused import graph
from tncircuit.execution.fused.graph import Elementwise, Recorded, elementwise, recorded

is_recording = contextvars.ContextVar("is_recording", default=False)

# A recorded array stands in for one of JAX's, and callers are typed as if it were one.
Function = Callable[..., jax.Array]

_State = TypeVar("_State")


def _either(on_jax: Callable[..., Any], on_kernel: Callable[..., Any]) -> Function:
    def function(*arguments: Any, **named: Any) -> Any:
        return (on_kernel if is_recording.get() else on_jax)(*arguments, **named)

    return function


def _elementwise(on_jax: Callable[..., Any], operation: Elementwise) -> Function:
    return _either(on_jax, functools.partial(elementwise, operation))


def _arcsinh(x: Any) -> Any:
    sign = 2 * (recorded(x) > 0) - 1
    size = sign * x
    # The logarithm loses small values, and a square would overflow on large ones.
    small, unit, is_small = minimum(size, 0.1), maximum(size, 1), size < 0.1
    series = small * (1 - small**2 * (1 / 6 - 0.075 * small**2))
    large = log(unit) + log(size / unit + sqrt((size / unit) ** 2 + (1 / unit) ** 2))
    return sign * (is_small * series + (1 - is_small) * large)


def _stack(parts: Sequence[Any], axis: int = 0) -> Recorded:
    index = (slice(None),) * graph.axis_of(axis, recorded(parts[0]).ndim + 1) + (None,)
    return graph.concatenated([recorded(part)[index] for part in parts], axis)


def _roll(array: Any, shift: Any, axis: Any) -> Recorded:
    array, shifts = recorded(array), dict[int, int]()
    for each, by in np.broadcast(axis, shift):
        each = range(array.ndim)[each]
        shifts[each] = shifts.get(each, 0) + int(by)
    return graph.rolled(array, shifts)


def _correlate(planes: Any, filters: Any) -> jax.Array:
    layouts = ("NHWC", "HWIO", "NHWC")
    return jax.lax.conv_general_dilated(
        jnp.asarray(planes), jnp.asarray(filters), (1, 1), "SAME", dimension_numbers=layouts
    )


exp = _elementwise(jnp.exp, Elementwise.EXP)
log = _elementwise(jnp.log, Elementwise.LOG)
tanh = _elementwise(jnp.tanh, Elementwise.TANH)
sqrt = _elementwise(jnp.sqrt, Elementwise.SQRT)
rsqrt = _elementwise(jax.lax.rsqrt, Elementwise.RSQRT)
maximum = _elementwise(jnp.maximum, Elementwise.MAXIMUM)
minimum = _elementwise(jnp.minimum, Elementwise.MINIMUM)
relu = _either(jax.nn.relu, lambda x: maximum(x, 0))
arcsinh = _either(jnp.arcsinh, _arcsinh)
concatenate = _either(jnp.concatenate, graph.concatenated)
stack = _either(jnp.stack, _stack)
roll = _either(jnp.roll, _roll)
broadcast_to = _either(jnp.broadcast_to, lambda x, shape: recorded(x).broadcast_to(tuple(shape)))
zeros = _either(lambda shape: jnp.zeros(shape, np.float32), lambda shape: broadcast_to(0, shape))
correlate = _either(_correlate, lambda *pair: graph.convolved(*map(recorded, pair)))
stop_gradient = _either(jax.lax.stop_gradient, lambda x: recorded(x).copy(passes_gradient=False))
materialize = _either(jax.lax.optimization_barrier, lambda x: recorded(x).packed())


def fold(
    step: Callable[[_State, Any], _State], state: _State, stacked: Any, recompute: bool = False
) -> _State:
    """`state = step(state, entry)` for each entry along the first axis of the pytree `stacked`.

    With `recompute`, XLA's gradient runs each step again, and keeps only the states.
    """
    if is_recording.get():
        for index in range(len(jax.tree.leaves(stacked)[0])):
            state = step(state, jax.tree.map(itemgetter(index), stacked))
        return state

    def body(state: _State, entry: Any) -> tuple[_State, None]:
        return step(state, entry), None

    return jax.lax.scan(
        jax.checkpoint(body, prevent_cse=False) if recompute else body, state, stacked
    )[0]
