import pytest

import tncircuit as tn
from tncircuit import memory

LIMIT, NO_LIMIT = str(2**26), str(2**63 - 4096)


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
def test_a_containers_limit_holds(tmp_path, monkeypatch, memberships, files):
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    assert memory.machine_memory() > 2**26
    for name, content in {"cgroup": memberships, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content + "\n")
    with pytest.raises(MemoryError, match="may use 64 MiB"):
        tn.qft(11).matrix()
