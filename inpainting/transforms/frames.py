"""Transforms as the solver's loop sees them."""

import functools
import hashlib
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import jax
import jax.numpy as jnp
from numpy.typing import DTypeLike

from inpainting.images.arrays import Array, numpy_arithmetic


class Frame(Protocol):
    """A pytree, free to store pixels in any order.

    Coefficients are real arrays whose first axis holds their parts (one if real, two if complex).
    """

    def enter(self, image: Array) -> Array: ...
    def leave(self, pixels: Array) -> Array: ...
    def analyze(self, pixels: Array) -> Array: ...
    def synthesize(self, parts: Array) -> Array: ...


class NaturalOrder:
    """For frames that store pixels as the image does."""

    def enter(self, image: Array) -> Array:
        return image

    def leave(self, pixels: Array) -> Array:
        return pixels


@dataclass(frozen=True)
class _Program:
    """Equal programs compute the same from the same constants, and so share compiled code."""

    identity: Hashable
    run: Callable[..., Any] = field(compare=False)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Trace:
    constants: Sequence[Array]
    program: _Program = field(metadata={"static": True})

    def __call__(self, array: Array) -> Array:
        result: Array = self.program.run(self.constants, array)[0]
        return result


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _TracedFrame(NaturalOrder):
    forward: _Trace
    inverse: _Trace

    def analyze(self, pixels: Array) -> Array:
        return self.forward(pixels)

    def synthesize(self, parts: Array) -> Array:
        return self.inverse(parts)


@numpy_arithmetic
def traced_frame(
    analyze: Callable[[Array], Array],
    synthesize: Callable[[Array], Array],
    shape: tuple[int, int],
    dtype: DTypeLike,
) -> Frame:
    """The frame of any two functions as they are now: what they read may have changed."""

    def forward(pixels: Array) -> Array:
        c = analyze(pixels)
        return jnp.stack([c.real, c.imag]) if jnp.iscomplexobj(c) else c[None]

    def inverse(parts: Array) -> Array:
        return jnp.real(synthesize(jax.lax.complex(*parts) if len(parts) == 2 else parts[0]))

    analysis, parts = _trace(forward, jax.ShapeDtypeStruct(shape, dtype))
    return _TracedFrame(analysis, _trace(inverse, parts)[0])


def _trace(function: Callable[[Array], Array], argument: Any) -> tuple[_Trace, Any]:
    closed, result = jax.make_jaxpr(function, return_shape=True)(argument)
    run = functools.partial(jax.core.eval_jaxpr, closed.jaxpr)
    types: list[Any] = [constant.aval for constant in closed.jaxpr.constvars]
    shapes = [jax.ShapeDtypeStruct(kind.shape, kind.dtype) for kind in types]
    text = jax.jit(run, keep_unused=True).lower(shapes, argument).as_text()
    # The text shows neither which Python function a callback calls, nor a custom derivative.
    is_opaque = "callback" in text or "custom_vjp" in str(closed.jaxpr)
    identity = object() if is_opaque else hashlib.sha256(text.encode()).digest()
    return _Trace(closed.consts, _Program(identity, run)), result
