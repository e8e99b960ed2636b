"""Writing a user's file, all of it or none, and keeping other runs away from it."""

from __future__ import annotations

import contextlib
import errno
import logging
import os
import sys
from collections.abc import Iterator

from raresim._errors import InputError, SourceLocation

FilePath = str | os.PathLike[str]

_log = logging.getLogger("raresim")
_holders: dict[tuple[int, str], object] = {}
"""The system's locks keep out other processes, but not other threads."""


def file_name(path: object) -> str:
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise InputError(f"expected the name of a file, not {path!r}")
    return os.fsdecode(path)


def write_whole(name: str, data: bytes) -> None:
    """Write beside the file and then rename, so that no reader sees half of it."""
    with _reported(name):
        if os.path.exists(name) and not os.path.isfile(name):
            with open(name, "wb") as file:  # a pipe or a device must not be replaced
                file.write(data)
            return
        target = os.path.realpath(name)
        draft = os.path.join(os.path.dirname(target), f".raresim-{os.urandom(6).hex()}.tmp")
        try:
            with open(draft, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            with contextlib.suppress(FileNotFoundError):
                os.chmod(draft, os.stat(target).st_mode & 0o777)
            os.replace(draft, target)
        finally:
            with contextlib.suppress(OSError):
                os.remove(draft)


@contextlib.contextmanager
def sole_use(name: str) -> Iterator[None]:
    """Hold a lock on `name`.lock. The system lifts it if the process is killed."""
    busy = InputError("another run is using this file; give each run its own", SourceLocation(name))
    with _reported(name):
        lock = os.path.realpath(name) + ".lock"
    key = os.getpid(), lock
    if _holders.setdefault(key, busy) is not busy:
        raise busy
    try:
        with _reported(name):
            descriptor = _locked(lock)
        if descriptor is None:
            raise busy
        try:
            yield
        finally:
            _release(lock, descriptor)
    finally:
        del _holders[key]


def _locked(lock: str) -> int | None:
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                # Forked workers, which may outlive us, would inherit flock's lock but not this one.
                fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EACCES, errno.EAGAIN):
                os.close(descriptor)
                return None
            _log.warning("%s cannot be locked, so see that no other run uses it: %s", lock, error)
        # The last holder may have removed the file just before we locked it.
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), os.stat(lock)):
                return descriptor
        os.close(descriptor)


def _release(lock: str, descriptor: int) -> None:
    if sys.platform == "win32":  # an open file cannot be removed there
        os.close(descriptor)
    with contextlib.suppress(OSError):
        os.remove(lock)
    if sys.platform != "win32":
        os.close(descriptor)


@contextlib.contextmanager
def _reported(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write the file: {reason}", SourceLocation(name)) from None
