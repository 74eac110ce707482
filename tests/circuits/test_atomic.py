import errno
import os
import stat
import struct
import warnings
from pathlib import Path

import pytest

from tncircuit.archive import atomic_path

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.fixture
def old(tmp_path):
    umask = os.umask(0o022)
    (tmp_path / "scan.tif").write_bytes(b"old")
    yield tmp_path / "scan.tif"
    os.umask(umask)


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o400, 0o664])
def test_a_replacement_is_private_until_it_takes_the_old_mode(old, mode):
    old.chmod(mode)
    with atomic_path(old) as partial:
        assert (mode_of(partial), partial.suffix) == (0o600, ".tif")
        partial.unlink()
        partial.write_bytes(b"new")
        assert mode_of(partial.parent) == 0o700
    assert (old.read_bytes(), mode_of(old)) == (b"new", mode)
    assert list(old.parent.iterdir()) == [old]


def test_a_new_file_follows_the_umask(old):
    with atomic_path(old.with_name("new.tif")) as partial:
        partial.write_bytes(b"new")
    assert mode_of(old.with_name("new.tif")) == 0o644


def test_a_group_that_cannot_be_kept_gains_nothing(old, monkeypatch):
    try:
        os.chown(old, -1, old.stat().st_gid + 1)
    except OSError:
        pytest.skip("needs the right to give a file to another group")
    group = old.stat().st_gid
    old.chmod(0o640)
    with atomic_path(old) as partial:
        partial.write_bytes(b"new")
    assert (old.stat().st_gid, mode_of(old)) == (group, 0o640)
    monkeypatch.setattr(os, "chown", lambda *_: None)
    with atomic_path(old) as partial:
        partial.write_bytes(b"newer")
    assert mode_of(old) == 0o600


def test_an_access_list_is_kept(old):
    # The owner and one named user may read, and the owning group may not.
    rights = [(1, 6, -1), (2, 4, 12345), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    entries = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *right) for right in rights)
    try:
        os.setxattr(old, "system.posix_acl_access", entries)
    except (AttributeError, OSError):
        pytest.skip("needs a file system with access lists")
    with atomic_path(old) as partial:
        partial.write_bytes(b"new")
    assert os.getxattr(old, "system.posix_acl_access") == entries


def refuse(monkeypatch, number, *functions):
    def refused(*_, **__):
        raise OSError(number, os.strerror(number))

    for owner, name in functions:
        monkeypatch.setattr(owner, name, refused)


@pytest.mark.parametrize("number", [errno.EPERM, errno.ENOTSUP])
@pytest.mark.parametrize(
    ("mode", "is_made_anew", "expected"),
    [
        (0o600, False, 0o600),
        (0o600, True, 0o600),
        (0o640, True, 0o600),
        (0o644, False, 0o600),
        (0o644, True, 0o644),
        (0o664, True, 0o644),
    ],
)
def test_a_refused_chmod_loses_nothing_and_lets_nobody_in(
    old, monkeypatch, number, mode, is_made_anew, expected
):
    old.chmod(mode)
    refuse(monkeypatch, number, (Path, "chmod"), (os, "chmod"), (os, "chown"))
    with warnings.catch_warnings(record=True, action="always") as said, atomic_path(old) as partial:
        if is_made_anew:
            partial.unlink()
        partial.write_bytes(b"new")
    assert (old.read_bytes(), mode_of(old)) == (b"new", expected)
    assert list(old.parent.iterdir()) == [old]
    assert ["permissions" in str(w.message) for w in said] == [True] * (mode != expected)


@pytest.mark.parametrize("number", [errno.EINVAL, errno.EPERM])
def test_a_share_that_cannot_sync_takes_the_result_and_a_failing_disk_does_not(
    old, monkeypatch, number
):
    refuse(monkeypatch, errno.EIO, (os, "fsync"))
    with pytest.raises(OSError, match="Input/output"), atomic_path(old) as partial:
        partial.write_bytes(b"new")
    assert old.read_bytes() == b"old" and list(old.parent.iterdir()) == [old]
    refuse(monkeypatch, number, (os, "fsync"))
    with atomic_path(old) as partial:
        partial.write_bytes(b"new")
    assert old.read_bytes() == b"new"


def test_the_folder_is_synced_after_the_rename(old, monkeypatch):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda fd: synced.append((os.fstat(fd), old.read_bytes())))
    with atomic_path(old) as partial:
        partial.write_bytes(b"new")
    assert [(status.st_ino, content) for status, content in synced] == [
        (old.stat().st_ino, b"old"),
        (old.parent.stat().st_ino, b"new"),
    ]
