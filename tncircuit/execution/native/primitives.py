"""Makes a kernel's job an operation that JAX can compile, map and differentiate to any order.

The kernel computes values and first derivatives in reverse mode. Everything else, and everything
that is exported or off the CPU, comes from the job's `reference`: the same function on arrays.
"""

import abc
import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.experimental import jet
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Operands = Sequence[jax.Array]
Mask = tuple[bool, ...]


class Job(abc.ABC):
    """A hashable function of arrays with one result."""

    def __call__(self, *operands: Any) -> jax.Array:
        # Inside shard_map, all operands must vary over the same axes of the mesh.
        varying = [_varying(operand) for operand in operands]
        lacking = (tuple(frozenset().union(*varying) - own) for own in varying)
        alike = (
            jax.lax.pcast(operand, axes, to="varying") if axes else operand
            for operand, axes in zip(operands, lacking, strict=True)
        )
        result: jax.Array = _run_p.bind(*alike, job=self, records=False)[0]
        return result

    @abc.abstractmethod
    def outputs(self, operands: Operands, records: bool) -> list[jax.ShapeDtypeStruct]:
        """The result's type, and with `records` those of what `pull_back` wants kept."""

    @abc.abstractmethod
    def run(self, operands: Operands, records: bool) -> list[jax.Array]: ...

    @abc.abstractmethod
    def pull_back(
        self, operands: Operands, record: Operands, seed: jax.Array, moving: Mask
    ) -> list[jax.Array] | None:
        """The cotangents of the operands that are `moving`, or None to leave them to XLA."""

    @abc.abstractmethod
    def reference(self, *operands: jax.Array) -> jax.Array: ...

    def stacked(self, count: int) -> "Job | None":
        """The job on operands that all have a new first axis, if it then beats a loop."""
        return None


class LinearJob(Job):
    """A job that is linear in its last operand."""

    @abc.abstractmethod
    def transposed(self, others: Operands, seed: jax.Array) -> jax.Array: ...

    @abc.abstractmethod
    def mapped(self, others: Operands, stack: jax.Array) -> jax.Array:
        """The job on each entry along the first axis of `stack`."""


# (operands) to (result, record); (operands, record, tangents) to (the result's tangent); and
# (operands, record, seed) to cotangents. The second is only there to be transposed into the third.
_run_p, _tangent_p, _pull_back_p = (
    Primitive(f"tncircuit_{name}") for name in ("run", "tangent", "pull_back")
)


def _varying(array: Any) -> frozenset[Any]:
    kind: Any = jax.typeof(array)
    return frozenset(kind.mat.varying if hasattr(kind, "mat") else kind.vma)


def _is_inexact(array: Any) -> bool:
    return bool(jnp.issubdtype(array.dtype, jnp.inexact))


def _on_some(job: Job, operands: Operands, chosen: Mask) -> Callable[..., jax.Array]:
    return lambda *some: job.reference(*_replaced(operands, chosen, some))


def _only(items: Sequence[Any], chosen: Mask) -> tuple[Any, ...]:
    return tuple(item for item, is_chosen in zip(items, chosen, strict=False) if is_chosen)


def _run_natively(*operands: jax.Array, job: Job, records: bool) -> list[jax.Array]:
    return job.run(operands, records)


def _run_plainly(*operands: jax.Array, job: Job, records: bool) -> list[jax.Array]:
    _, *record = job.outputs(operands, records)
    return [job.reference(*operands), *(jnp.zeros(part.shape, part.dtype) for part in record)]


def _tangent_plainly(*arguments: jax.Array, job: Job, moving: Mask) -> list[jax.Array]:
    function = _on_some(job, arguments[: len(moving)], moving)
    return [jax.jvp(function, _only(arguments, moving), arguments[-sum(moving) :])[1]]


def _pull_back_natively(*arguments: jax.Array, job: Job, moving: Mask) -> Sequence[jax.Array]:
    operands, (*record, seed) = arguments[: len(moving)], arguments[len(moving) :]
    found = job.pull_back(operands, record, seed, moving)
    return _pull_back_plainly(*arguments, job=job, moving=moving) if found is None else found


def _pull_back_plainly(*arguments: jax.Array, job: Job, moving: Mask) -> Sequence[jax.Array]:
    function = _on_some(job, arguments[: len(moving)], moving)
    cotangents: Sequence[jax.Array] = jax.vjp(function, *_only(arguments, moving))[1](arguments[-1])
    return cotangents


def _result_types(*types: Any, job: Job, records: bool) -> list[Any]:
    # Results vary over a mesh as the operands do.
    whole = types[0].update((), sharding=types[0].sharding.update(spec=jax.P()))
    return [whole.update(o.shape, o.dtype, False) for o in job.outputs(types, records)]


def _run_jvp(operands: Operands, tangents: Any, *, job: Job, records: bool) -> tuple[Any, Any]:
    moving = tuple(
        _is_inexact(operand) and not isinstance(tangent, ad.Zero)
        for operand, tangent in zip(operands, tangents, strict=True)
    )
    outputs = _run_p.bind(*operands, job=job, records=records or any(moving))
    changes: list[Any] = [ad.Zero(jax.typeof(output).to_tangent_aval()) for output in outputs]
    if isinstance(job, LinearJob) and moving[-1] and sum(moving) == 1:
        changes[0] = job(*operands[:-1], tangents[-1])
    elif any(moving):
        arguments = (*operands, *outputs[1:], *_only(tangents, moving))
        (changes[0],) = _tangent_p.bind(*arguments, job=job, moving=moving)
    wanted = len(outputs) if records else 1
    return outputs[:wanted], changes[:wanted]


def _run_transpose(seeds: Any, *operands: Any, job: LinearJob, records: bool) -> list[Any]:
    seed = ad.instantiate_zeros(seeds[0])
    return [*(None for _ in operands[:-1]), job.transposed(operands[:-1], seed)]


def _tangent_transpose(seeds: Any, *arguments: Any, job: Job, moving: Mask) -> list[Any]:
    fixed, tangents = arguments[: -sum(moving)], arguments[-sum(moving) :]
    cotangents = _pull_back_p.bind(*fixed, ad.instantiate_zeros(seeds[0]), job=job, moving=moving)
    return [None] * len(fixed) + [
        cotangent if ad.is_undefined_primal(tangent) else None
        for tangent, cotangent in zip(tangents, cotangents, strict=True)
    ]


def _pull_back_transpose(seeds: Any, *arguments: Any, job: Job, moving: Mask) -> list[Any]:
    tangents = map(ad.instantiate_zeros, seeds)
    fixed = arguments[:-1]
    return [*(None for _ in fixed), *_tangent_p.bind(*fixed, *tangents, job=job, moving=moving)]


def _plain_jvp(plain: Callable[..., Any]) -> Callable[..., Any]:
    def rule(arguments: Operands, tangents: Any, **options: Any) -> Any:
        chosen = tuple(not isinstance(tangent, ad.Zero) for tangent in tangents)

        def function(*some: jax.Array) -> list[jax.Array]:
            return list(plain(*_replaced(arguments, chosen, some), **options))

        return jax.jvp(function, _only(arguments, chosen), _only(tangents, chosen))

    return rule


def _replaced(items: Operands, chosen: Mask, some: Operands) -> list[jax.Array]:
    rest = iter(some)
    return [
        next(rest) if is_chosen else item for item, is_chosen in zip(items, chosen, strict=True)
    ]


def _plain_jet(plain: Callable[..., Any]) -> Callable[..., Any]:
    """Taylor coefficients by repeated forward mode, since jet itself has no rule for loops."""

    def rule(arguments: Operands, series: Any, **options: Any) -> Any:
        chosen = tuple(map(_is_inexact, arguments))
        curves = [[x, *terms] for x, terms in _only([*zip(arguments, series, strict=True)], chosen)]

        def coefficient(order: int, *curves: list[jax.Array]) -> list[jax.Array]:
            if order == 0:
                return list(plain(*_replaced(arguments, chosen, [c[0] for c in curves]), **options))
            points = [curve[:order] for curve in curves]
            slopes = [[curve[k] * (k / order) for k in range(1, order + 1)] for curve in curves]
            return list(jax.jvp(functools.partial(coefficient, order - 1), points, slopes)[1])

        results, *terms = (coefficient(order, *curves) for order in range(len(curves[0])))
        return results, [list(of_result) for of_result in zip(*terms, strict=True)]

    return rule


def _map(
    primitive: Primitive, plain: Callable[..., Any], arguments: Operands, axes: Any, **options: Any
) -> tuple[Any, Any]:
    chosen, others = (tuple((axis is None) == kind for axis in axes) for kind in (False, True))
    stacks = [
        jnp.moveaxis(a, axis, 0) for a, axis in _only([*zip(arguments, axes, strict=True)], chosen)
    ]
    # A Jacobian by forward mode has many tangents at one point. An export may leave a size open.
    is_jacobian = primitive is _tangent_p and not any(chosen[: len(options["moving"])])
    if is_jacobian or jax.export.is_symbolic_dim(stacks[0].shape[0]):
        results = jax.vmap(functools.partial(plain, **options), tuple(axes))(*arguments)
    elif (
        isinstance(job := options["job"], LinearJob)
        and primitive is _run_p
        and not any(chosen[:-1])
    ):
        results = [job.mapped(arguments[:-1], stacks[0])]
    elif (count := len(stacks[0])) and (wider := job.stacked(count)):
        every = [jnp.broadcast_to(a, (count, *jnp.shape(a))) for a in _only(arguments, others)]
        operands = _replaced(_replaced(arguments, chosen, stacks), others, every)
        results = primitive.bind(*operands, **options | {"job": wider})
    else:
        results = jax.lax.map(
            lambda some: primitive.bind(*_replaced(arguments, chosen, some), **options), stacks
        )
    return results, [0] * len(results)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _bind(primitive: Primitive, options: tuple[tuple[str, Any], ...], *arguments: Any) -> Any:
    return primitive.bind(*arguments, **dict(options))


def _define(primitive: Primitive, plain: Callable[..., Any], native: Callable[..., Any]) -> None:
    def at_once(*arguments: Any, **options: Any) -> Any:
        with jax.disable_jit(False):
            return _bind(primitive, tuple(options.items()), *arguments)

    def on_cpu(context: mlir.LoweringRuleContext, *arguments: Any, **options: Any) -> Any:
        # An exported function must run in a process that has no kernel.
        is_exported = context.module_context.lowering_parameters.for_export
        return mlir.lower_fun(plain if is_exported else native)(context, *arguments, **options)

    primitive.multiple_results = True
    primitive.def_impl(at_once)
    mlir.register_lowering(primitive, mlir.lower_fun(plain))
    mlir.register_lowering(primitive, on_cpu, platform="cpu")
    ad.primitive_jvps[primitive] = _run_jvp if primitive is _run_p else _plain_jvp(plain)
    batching.primitive_batchers[primitive] = functools.partial(_map, primitive, plain)
    jet.jet_rules[primitive] = _plain_jet(plain)


_define(_run_p, _run_plainly, _run_natively)
_define(_tangent_p, _tangent_plainly, _tangent_plainly)
_define(_pull_back_p, _pull_back_plainly, _pull_back_natively)
_run_p.def_abstract_eval(_result_types)
_tangent_p.def_abstract_eval(
    lambda *types, job, moving: _result_types(*types[: len(moving)], job=job, records=False)
)
_pull_back_p.def_abstract_eval(lambda *types, job, moving: list(_only(types, moving)))
ad.primitive_transposes[_run_p] = _run_transpose
ad.primitive_transposes[_tangent_p] = _tangent_transpose
ad.primitive_transposes[_pull_back_p] = _pull_back_transpose
