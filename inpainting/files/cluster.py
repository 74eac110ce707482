"""Runs independent jobs here, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import tncircuit as tn

Job = TypeVar("Job")

_CONNECT_SECONDS = 15


def run_jobs(
    function: Callable[[Job], Any], jobs: Sequence[Job], scheduler: str | None
) -> Iterator[tuple[Job, Any]]:
    """Each job with its result, or with the exception that it raised, as they finish.

    On a cluster, the jobs of a worker that dies are run again by the others.
    """
    if scheduler is None:
        for job in jobs:
            try:
                yield job, function(job)
            except Exception as error:  # One bad job must not stop the rest.
                yield job, error
        return
    distributed = tn.import_extra("distributed", "dask")
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"no Dask scheduler answers at {scheduler} ({error}): check the address, or leave "
            "--scheduler out to run here"
        ) from error
    with client:
        futures = {client.submit(function, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield futures[future], future.result()
            except Exception as error:
                yield futures[future], error
