"""Gradient descent that stays on U(2), as optax transformations."""

from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
from jaxtyping import Complex

# optax takes longer to import than a small image takes to fill, so it loads on first use.
if TYPE_CHECKING:
    import optax

_Matrices = Complex[jax.Array, "*stack 2 2"]


def cayley(step_size: "optax.ScalarOrSchedule", *, adaptive: bool = False) -> Any:
    """The Cayley retraction of Wen and Yin (2013), for a pytree of stacked unitary matrices.

    With G the gradient at U and A = G U^H - U G^H, a step of size t takes U to
    (I + tA/2)^-1 (I - tA/2) U. Pass gradients as `jax.grad` gives them, and pass `params` to
    `update`. With `adaptive`, A goes through Adam's averaging first, which makes the step size an
    angle, whatever the scale of the loss.
    """
    import optax

    direction = optax.chain(
        optax.scale_by_adam() if adaptive else optax.identity(),
        optax.scale_by_learning_rate(step_size),
    )

    @jax.default_matmul_precision("highest")
    def update(gradients: Any, state: Any, params: Any = None) -> tuple[Any, Any]:
        if params is None:
            raise ValueError("cayley needs the matrices: call update(gradients, state, params)")
        generators, state = direction.update(jax.tree.map(_generator, gradients, params), state)
        return jax.tree.map(_retraction, generators, params), state

    return optax.GradientTransformation(direction.init, update)


def with_cayley(optimizer: Any, step_size: "optax.ScalarOrSchedule") -> Any:
    """`optimizer` for the real leaves (phases), and adaptive `cayley` for the complex ones.

    >>> import optax, tncircuit as tn
    >>> circuit = tn.qft(3, free="rotations")
    >>> optimizer = tn.with_cayley(optax.adam(0.02), step_size=0.005)
    >>> def loss(p): return abs(circuit.with_parameters(p).matrix()[0, 0])
    >>> p = circuit.parameters
    >>> updates, state = optimizer.update(jax.grad(loss)(p), optimizer.init(p), p)
    >>> bool(loss(optax.apply_updates(p, updates)) < loss(p))
    True
    """
    import optax

    def labels(parameters: Any) -> Any:
        return jax.tree.map(
            lambda leaf: "complex" if jnp.iscomplexobj(leaf) else "real", parameters
        )

    parts = {"real": optimizer, "complex": cayley(step_size, adaptive=True)}
    return optax.multi_transform(parts, labels)


def _dagger(matrices: _Matrices) -> _Matrices:
    return jnp.conj(jnp.swapaxes(matrices, -1, -2))


def _generator(gradient: _Matrices, unitary: _Matrices) -> _Matrices:
    # JAX returns the conjugate of the direction of steepest ascent.
    product = jnp.conj(gradient) @ _dagger(unitary)
    return product - _dagger(product)


def _retraction(generator: _Matrices, unitary: _Matrices) -> _Matrices:
    identity = jnp.broadcast_to(jnp.eye(2, dtype=generator.dtype), generator.shape)
    moved = jnp.linalg.solve(identity - generator / 2, (identity + generator / 2) @ unitary)
    # One Newton step towards the polar factor keeps rounding from adding up over a long run.
    return 1.5 * moved - 0.5 * moved @ _dagger(moved) @ moved - unitary
