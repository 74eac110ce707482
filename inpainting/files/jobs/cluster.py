"""Runs independent jobs here, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

import tncircuit as tn
from inpainting.images.threads import in_parallel

Job = TypeVar("Job")

_CONNECT_SECONDS = 15


def run_jobs(
    function: Callable[[Job], Any],
    jobs: Sequence[Job],
    scheduler: str | None,
    is_thread_safe: bool = False,
) -> Iterator[tuple[Job, Any]]:
    """Each job with its result, or with the exception that it raised.

    On a cluster they come as they finish, and those of a worker that dies are run again.
    """
    if scheduler is None:
        yield from _in_this_process(function, jobs, is_thread_safe)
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


def _in_this_process(
    function: Callable[[Job], Any], jobs: Sequence[Job], is_thread_safe: bool
) -> Iterator[tuple[Job, Any]]:
    finished: dict[int, tuple[Job, Any]] = {}

    def attempt(index: int) -> int:
        try:
            finished[index] = jobs[index], function(jobs[index])
        except CancelledError:  # The run was interrupted, and the job is not at fault.
            raise
        except Exception as error:  # One bad job must not stop the rest.
            finished[index] = jobs[index], error
        return index

    try:
        yield from map(finished.pop, in_parallel(attempt, range(len(jobs)), is_thread_safe))
    except KeyboardInterrupt:
        # A second run skips what is done, so its warnings would never be seen.
        yield from finished.values()
        raise
