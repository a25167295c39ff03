"""Writing a file so that a crash leaves either the old one or the new one, and locking it."""

import contextlib
import errno
import os
import stat
import sys
import time
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path

from hs_ask_tell import _checks as checks

#: The seconds between tries to replace a file. Windows refuses while a reader has it open.
PAUSES = (0.02, 0.05, 0.1, 0.2)


class LockedError(BlockingIOError):
    """Another run has the file."""


def replace_durably(path: str | os.PathLike[str], content: bytes) -> None:
    """Write beside the file, flush to disk, and rename."""
    target = Path(os.path.realpath(path))  # A symbolic link stays one.
    draft = _beside(target, f"{os.urandom(4).hex()}.tmp")
    try:
        with open(_create_like(target, draft), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _rename(draft, target)
    except OSError as error:
        raise _unsaved(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
    # The rename is on disk once its directory is. Windows and some mounts cannot sync one.
    with contextlib.suppress(OSError):
        directory = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(directory)
        finally:
            os.close(directory)


def _beside(target: Path, ending: str) -> Path:
    """Return a hidden neighbour, whose name is short enough however long the target's is."""
    name = target.name
    if len(raw := os.fsencode(name)) > 100:
        name = f"{name[:20]}{zlib.crc32(raw):08x}"
    return target.parent / f".{name}.{ending}"


def _create_like(target: Path, draft: Path) -> int:
    """Open a new file that at no time has more readers than the target."""
    flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
    try:
        old = target.stat()
    except FileNotFoundError:
        return os.open(draft, flags, 0o666)
    if not stat.S_ISREG(old.st_mode):
        code = errno.EISDIR if stat.S_ISDIR(old.st_mode) else errno.EINVAL
        raise OSError(code, "It is a directory or a device")
    descriptor = os.open(draft, flags, 0o600)
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.chown(descriptor, -1, old.st_gid)
    with contextlib.suppress(OSError):
        os.chmod(draft, stat.S_IMODE(old.st_mode))
    return descriptor


def _rename(draft: Path, target: Path) -> None:
    for pause in PAUSES:
        with contextlib.suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(pause)
    return os.replace(draft, target)


def _unsaved(path: str | os.PathLike[str], error: OSError) -> OSError:
    message = f"Could not save, and any earlier file is unchanged: {error.strerror or error}"
    return OSError(error.errno, message, os.fspath(path))


@contextlib.contextmanager
def lock(path: str | os.PathLike[str], *, wait: bool = False) -> Iterator[None]:
    """Have a file to oneself, among the threads and processes that ask here.

    The lock is the operating system's, so it ends with the process. It is on a hidden neighbour,
    because each save replaces the file itself.

    Raises:
        LockedError: Another has it, and `wait` is false.
    """
    name, process = _beside(Path(os.path.realpath(path)), "lock"), os.getpid()
    while True:
        descriptor = _open_lock(name, path)
        _locks.add(descriptor)
        mine = False
        try:
            if mine := _acquire(descriptor, name, path, wait=wait):
                yield
                return
        finally:
            if os.getpid() == process:
                _locks.discard(descriptor)
                _release(descriptor, name if mine else None)


def _open_lock(name: Path, path: str | os.PathLike[str]) -> int:
    try:
        return os.open(name, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        with contextlib.suppress(OSError):
            return os.open(name, os.O_RDONLY)  # Another user's run made it.
        raise _unsaved(path, error) from error


def _acquire(descriptor: int, name: Path, path: str | os.PathLike[str], *, wait: bool) -> bool:
    """Lock, and tell whether this is still the file of that name: its last holder removes it."""
    try:
        _lock(descriptor, wait=wait)
    except (BlockingIOError, PermissionError):
        message = "Another run is using this checkpoint; wait for it to end, or use another file"
        raise LockedError(errno.EAGAIN, message, os.fspath(path)) from None
    except OSError as error:
        warnings.warn(
            f"{os.fspath(path)!r} cannot be locked here ({error.strerror}), so nothing keeps a "
            "second run from using it.",
            RuntimeWarning,
            stacklevel=checks.user_level(),
        )
        return True
    try:
        return os.path.samestat(os.fstat(descriptor), name.stat())
    except FileNotFoundError:
        return False


#: The open lock files.
_locks: set[int] = set()

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int, *, wait: bool) -> None:
        while wait:  # The waiting mode of msvcrt gives up after ten seconds.
            with contextlib.suppress(PermissionError):
                return msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            time.sleep(0.02)
        return msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _release(descriptor: int, name: Path | None) -> None:
        with contextlib.suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
        if name is not None:
            with contextlib.suppress(OSError):  # It stays if another has it open.
                name.unlink()

else:
    import fcntl

    def _lock(descriptor: int, *, wait: bool) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))

    def _release(descriptor: int, name: Path | None) -> None:
        if name is not None:
            with contextlib.suppress(OSError):
                name.unlink()
        with contextlib.suppress(OSError):  # Closing would not do while a new child has a copy.
            fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)

    def _leave_locks_to_parent() -> None:
        while _locks:
            os.close(_locks.pop())

    # A worker that outlives a killed run must not keep its lock alive.
    os.register_at_fork(after_in_child=_leave_locks_to_parent)
