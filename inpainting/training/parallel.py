"""Averages a function over a batch, with the examples shared among JAX's devices."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from inpainting.images.arrays import numpy_arithmetic
from inpainting.images.threads import in_parallel


def mean_over_batch(
    function: Callable[[Any, Any], Any],
    batch_size: int,
    jit: Callable[..., Any] = jax.jit,
    is_thread_safe: bool = False,
) -> Callable[[Any, Any], Any]:
    """Compile the mean of `function(parameters, example)`, which comes back as NumPy arrays.

    Every process must pass the same batch: each takes the examples of its own devices.
    """

    devices = _devices_for(batch_size)
    if len(devices) == 1:
        compiled = jit(function)

        # One example at a time stays in cache. XLA's own loop would run convolutions slowly.
        def mean(parameters: Any, batch: Any) -> Any:
            @numpy_arithmetic  # JAX's settings are each thread's own.
            def of_example(index: int) -> Any:
                return jax.device_get(compiled(parameters, jax.tree.map(itemgetter(index), batch)))

            results = in_parallel(of_example, range(batch_size), is_thread_safe)
            return jax.tree.map(lambda *leaves: np.mean(leaves, 0), *results)

        return mean

    def local_mean(parameters: Any, batch: Any) -> Any:
        results = jax.lax.map(lambda example: function(parameters, example), batch)
        return jax.tree.map(lambda stacked: stacked.mean(0), results)

    mesh = Mesh(np.array(devices), ("batch",))
    whole, split = PartitionSpec(), PartitionSpec("batch")
    shared_mean = jit(
        jax.shard_map(
            lambda parameters, batch: jax.lax.pmean(local_mean(parameters, batch), "batch"),
            mesh=mesh,
            in_specs=(whole, split),
            out_specs=whole,
            check_vma=False,
        )
    )

    def placed(tree: Any, spec: PartitionSpec) -> Any:
        sharding = NamedSharding(mesh, spec)
        return jax.tree.map(
            lambda leaf: jax.make_array_from_callback(leaf.shape, sharding, leaf.__getitem__),
            jax.device_get(tree),
        )

    return lambda parameters, batch: jax.device_get(
        shared_mean(placed(parameters, whole), placed(batch, split))
    )


def _devices_for(batch_size: int) -> list[Any]:
    """As many devices as share the batch evenly, the same number from each process."""
    processes = jax.process_count()
    if batch_size % processes:
        raise ValueError(
            f"a batch of {batch_size} cannot be shared among {processes} processes: "
            f"make the batch size a multiple of {processes}"
        )
    local = [jax.local_devices(process) for process in range(processes)]
    most = min(map(len, local))
    each = max(count for count in range(1, most + 1) if batch_size // processes % count == 0)
    return [device for devices in local for device in devices[:each]]
