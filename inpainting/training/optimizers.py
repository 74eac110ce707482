"""Gives any optax optimiser what it may ask for, also when it moves only the real parameters."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax


class Objective(NamedTuple):
    """One batch's loss, shifted so that it is never negative, around the present parameters."""

    parameters: Any
    value: jax.Array
    gradients: Any
    function: Callable[[Any], jax.Array]


def informed(optimizer: Any) -> Any:
    """`optimizer` with the arguments of line searches and Polyak steps, from an `objective`.

    It may sit inside `with_cayley`, where the leaves that it does not own are masked out.
    """
    import optax

    inner = optax.with_extra_args_support(optimizer)

    def is_masked(node: Any) -> bool:
        return isinstance(node, optax.MaskedNode)

    def merged(own: Any, for_own: Any, for_others: Any) -> Any:
        def choose(leaf: Any, mine: Any, other: Any) -> Any:
            return other if is_masked(leaf) else mine

        return jax.tree.map(choose, own, for_own, for_others, is_leaf=is_masked)

    def update(updates: Any, state: Any, params: Any, *, objective: Objective) -> Any:
        if not jax.tree.leaves(params):
            return updates, state

        # A line search hands on every argument that it does not know, such as Sophia's.
        def value_fn(own: Any, obj_fn: object = None) -> jax.Array:
            return objective.function(merged(params, own, objective.parameters))

        # JAX returns the conjugate of the gradient that optax expects.
        updates, grad = (
            jax.tree.map(jax.numpy.conj, tree)
            for tree in (updates, merged(params, objective.gradients, params))
        )
        extra = {"value": objective.value, "grad": grad, "value_fn": value_fn, "obj_fn": value_fn}
        return inner.update(updates, state, params, **extra)

    return optax.GradientTransformationExtraArgs(inner.init, update)
