"""Writing a file so that a crash leaves the old one or the new, and nobody gains access."""

import contextlib
import errno
import os
import secrets
import shutil
import stat
import warnings
from collections.abc import Iterator
from pathlib import Path

_ACCESS_LIST = "system.posix_acl_access"
_CANNOT_SYNC = (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EPERM)


@contextlib.contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden path to write to, which replaces `path` only if the block succeeds.

    If `path` exists, the hidden file starts empty and private, and ends with the old one's access.
    Where the file system refuses that, the result is kept, with no more access and a warning.
    """
    path = Path(os.path.realpath(path))
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: create the folder {path.parent} first")
    if path.exists() and not path.is_file():
        raise IsADirectoryError(f"cannot write {path}: it is not a file, so give a file name")
    partial = _hidden_beside(path)
    with contextlib.ExitStack() as cleanup:
        if path.exists():
            # Some writers delete the file and make it anew, so its folder is private too.
            partial.mkdir(0o700)
            cleanup.callback(shutil.rmtree, partial, ignore_errors=True)
            partial /= partial.name
            partial.touch(0o600)
        cleanup.callback(partial.unlink, missing_ok=True)
        yield partial
        _sync_file(partial)
        has_access = not path.exists() or _copy_access(path, partial)
        os.replace(partial, path)
    _sync_folder(path.parent)
    if not has_access:
        warnings.warn(
            f"{path} is written, but its file system refused to give it the permissions that it "
            f"had: they are now {stat.filemode(path.stat().st_mode)}, so check who needs it",
            stacklevel=3,
        )


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".partial-{secrets.token_hex(6)}{path.suffix}")


def _copy_access(old: Path, new: Path) -> bool:
    """Give `new` the access that `old` has, and tell whether the file system allowed it."""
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
                return True
    if is_listed or new.stat().st_gid != status.st_gid:
        # The bits would now speak of other people, who get only what everybody had.
        common = 0 if is_listed else mode & mode >> 3 & 0o7
        mode = mode & 0o700 | common << 3 | common
    try:
        new.chmod(mode)
    except OSError:
        if new.stat().st_mode & ~mode & 0o077:
            _make_private(new)
        return stat.S_IMODE(new.stat().st_mode) == mode
    return True


def _make_private(path: Path) -> None:
    """Without chmod, a file's mode can be chosen only as it is made."""
    private = _hidden_beside(path)
    try:
        private.touch(0o600)
        _sync_file(shutil.copyfile(path, private))
        os.replace(private, path)
    finally:
        private.unlink(missing_ok=True)


def _sync_file(path: Path) -> None:
    """Some shares cannot sync. Any other error means that the contents may not be stored."""
    with path.open("rb+") as written:
        try:
            os.fsync(written.fileno())
        except OSError as error:
            if error.errno not in _CANNOT_SYNC:
                raise


def _sync_folder(folder: Path) -> None:
    """Make a rename outlast a power cut, on the systems that can sync a folder."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
