"""Runs a model's solver on the kernel, or on XLA with options that make the first image quick."""

import functools
from collections.abc import Callable
from typing import Any

import jax

import tncircuit as tn

# Compiling is most of the time that one image takes. These halve it, and run as fast.
_QUICK_COMPILATION = {"xla_backend_optimization_level": 1, "xla_cpu_use_fusion_emitters": False}


@functools.cache
def quickly_compiled(solver: Callable[..., Any]) -> Any:
    return tn.fused.on_kernel(solver, lambda *arguments: on_xla(solver)(*arguments))


@functools.cache
def on_xla(solver: Callable[..., Any]) -> Any:
    return jax.jit(solver, compiler_options=quick_options())


@functools.cache
def quick_options() -> dict[str, Any]:
    options = dict(_QUICK_COMPILATION) if jax.default_backend() == "cpu" else {}
    while options:
        try:
            jax.jit(lambda x: x, compiler_options=options).lower(0).compile()
            break
        except jax.errors.JaxRuntimeError:  # XLA drops options from one release to the next.
            options.popitem()
    return options
