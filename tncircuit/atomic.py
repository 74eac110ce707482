"""Writing a file so that a crash leaves the old one or the new, and nobody gains access."""

import contextlib
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path

_ACCESS_LIST = "system.posix_acl_access"


@contextlib.contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden path to write to, which replaces `path` only if the block succeeds.

    If `path` exists, the hidden file starts empty and private, and ends with the old one's access.
    """
    path = Path(os.path.realpath(path))
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: create the folder {path.parent} first")
    if path.exists() and not path.is_file():
        raise IsADirectoryError(f"cannot write {path}: it is not a file, so give a file name")
    partial = path.with_name(f".partial-{secrets.token_hex(6)}{path.suffix}")
    with contextlib.ExitStack() as cleanup:
        if path.exists():
            # Some writers delete the file and make it anew, so its folder is private too.
            partial.mkdir(0o700)
            cleanup.callback(shutil.rmtree, partial, ignore_errors=True)
            partial /= partial.name
            partial.touch(0o600)
        cleanup.callback(partial.unlink, missing_ok=True)
        yield partial
        with partial.open("rb+") as written:
            if path.exists():
                _copy_access(path, partial)
            os.fsync(written.fileno())
        os.replace(partial, path)
    _sync_folder(path.parent)


def _copy_access(old: Path, new: Path) -> None:
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    for owner in (-1, status.st_uid) if hasattr(os, "chown") else ():
        with contextlib.suppress(OSError):
            os.chown(new, owner, status.st_gid)
    is_listed = False
    if hasattr(os, "getxattr"):
        with contextlib.suppress(OSError):
            os.removexattr(new, _ACCESS_LIST)  # Inherited from the folder.
        with contextlib.suppress(OSError):
            entries, is_listed = os.getxattr(old, _ACCESS_LIST), True
            if new.stat().st_gid == status.st_gid:
                os.setxattr(new, _ACCESS_LIST, entries)
                return
    if is_listed or new.stat().st_gid != status.st_gid:
        # The bits would now speak of other people, who get only what everybody had.
        common = 0 if is_listed else mode & mode >> 3 & 0o7
        mode = mode & 0o700 | common << 3 | common
    new.chmod(mode)


def _sync_folder(folder: Path) -> None:
    """Make a rename outlast a power cut, on the systems that can sync a folder."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
