"""The limits that a container, a service or a batch job has under Linux's control groups."""

import contextlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIPS, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def memory_limits() -> list[int]:
    """Bytes that this process's groups, and those above them, may each use."""
    return [limit for (limit,) in _limits("memory", ["memory.limit_in_bytes"], ["memory.max"])]


def core_limits() -> list[int]:
    """Cores that the same groups' quotas of processor time can keep busy."""
    quotas = _limits("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"], ["cpu.max"])
    return [-(-quota // period) for quota, period in quotas]


def _limits(controller: str, version_1: list[str], version_2: list[str]) -> Iterator[list[int]]:
    """The numbers in one version's files, for each group that sets a limit."""
    for controllers, group in _memberships(controller):
        names = version_1 if controllers else version_2
        # Controllers that share a mount, as cpu,cpuacct do, may be found under either name.
        for mount in {controllers, controller} if controllers else {""}:
            # A container may see its own group at the root, under the name that the host gave it.
            for folder in (group, *group.parents):
                with contextlib.suppress(OSError, ValueError):  # No such file, or "max".
                    texts = [(_GROUPS / mount / folder / name).read_text() for name in names]
                    numbers = [int(word) for text in texts for word in text.split()]
                    if min(numbers) > 0:
                        yield numbers


def _memberships(controller: str) -> Iterator[tuple[str, PurePosixPath]]:
    """The controllers and the group of each hierarchy that may limit us. Version 2 names none."""
    try:
        lines = _MEMBERSHIPS.read_text(errors="surrogateescape").splitlines()
    except OSError:
        lines = ["0::/", f"1:{controller}:/"]
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            yield controllers, PurePosixPath(group.lstrip("/"))
