import os

import pytest

import tncircuit as tn
from tncircuit import control_groups, memory

LIMIT, NO_LIMIT = str(2**26), str(2**63 - 4096)


@pytest.fixture
def confine(tmp_path, monkeypatch):
    monkeypatch.setattr(control_groups, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(control_groups, "_GROUPS", tmp_path)

    def write(memberships, files):
        for name, content in (files | ({"cgroup": memberships} if memberships else {})).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(os.fsencode(content + "\n"))

    return write


@pytest.mark.parametrize(
    ("memberships", "files"),
    [
        ("0::/", {"memory.max": LIMIT}),
        ("0::/pod/job", {"pod/memory.max": LIMIT, "pod/job/memory.max": "max"}),
        ("4:memory:/docker/abc\n1:cpu:/\n0::/", {"memory/memory.limit_in_bytes": LIMIT}),
        (
            "4:memory:/slurm/job",
            {
                "memory/memory.limit_in_bytes": NO_LIMIT,
                "memory/slurm/job/memory.limit_in_bytes": LIMIT,
            },
        ),
    ],
)
def test_a_containers_limit_holds(confine, memberships, files):
    assert memory.machine_memory() > 2**26
    confine(memberships, files)
    with pytest.raises(MemoryError, match="may use 64 MiB"):
        tn.qft(11).matrix()


def quota(folder, microseconds):
    return {f"{folder}/cpu.cfs_quota_us": microseconds, f"{folder}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("memberships", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, [3]),
        ("0::/", {"cpu.max": "max 100000"}, []),
        ("0::/a/b", {"a/cpu.max": "5000 10000", "a/b/cpu.max": "400000 100000"}, [1, 4]),
        ("0::/a:b", {"a:b/cpu.max": "200000 100000", "c/cpu.max": "100000 100000"}, [2]),
        ("3:cpu,cpuacct:/job", quota("cpu,cpuacct/job", "200000") | quota("cpu", "-1"), [2]),
        ("3:cpu,cpuacct:/docker/abc\n0::/", quota("cpu", "100000"), [1]),
        ("3:cpuset:/job\n2:cpu:/", quota("cpu/job", "100000"), []),
        ("1:name=systemd:/caf\udce9\n0::/", {"cpu.max": "100000 100000"}, [1]),
        (None, {"cpu.max": "100000 100000"}, [1]),
        (None, {}, []),
    ],
)
def test_quotas_of_processor_time(confine, memberships, files, cores):
    confine(memberships, files)
    assert sorted(control_groups.core_limits()) == cores


def test_the_kernel_keeps_to_a_nested_quota(kernel, confine, monkeypatch):
    threads = kernel.threads
    monkeypatch.delenv("TNCIRCUIT_THREADS", raising=False)
    confine("0::/system.slice/job.service", {"system.slice/cpu.max": "100000 100000"})
    assert "1 thread)" in str(tn.qft(4).plan())
    monkeypatch.undo()
    assert kernel.threads == threads
