"""Output appears under its name only when it is whole, and space is claimed before it is needed. No MPI here."""

import ctypes
import errno
import os
import resource
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from parhodge.base.environment.watchdog import remove_if_ended
from parhodge.base.errors import InputError, ParhodgeError

METADATA_BYTES = 256 * 1024
"""Room for what HDF5 writes besides the data, which is claimed with every reservation."""
_LONGEST_STEM = 200
"""So that a staged name, with its ending, stays within the 255 bytes of most file systems."""
_ENOTSUPP = 524
"""Linux's internal number for EOPNOTSUPP, which some network file systems let out."""


def check_target(path: Path, force: bool) -> None:
    """Refuse an output that exists, unless it is a regular file and `force` allows replacing it."""
    if path.exists() and not path.is_file():
        raise InputError(f"output: {path} exists and is not a regular file")
    if path.exists() and not force:
        raise InputError(f"output: {path} exists; pass --force to replace it, or choose another name")


def refuse_input_as_output(path: Path, inputs: Iterable[Path], role: str = "an input of this command") -> None:
    """Refuse an output that is one of the files that a command reads. `role` is what the message calls such a file."""
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"output: {path} is {role}; choose another name with -o")


def check_output(path: Path, force: bool, inputs: Iterable[Path]) -> None:
    """Check before the work that a file may be written, and is not one that the command reads."""
    with writing(path, InputError):
        refuse_input_as_output(path, inputs)
        check_target(path, force)
        stage(path).unlink()


def write_whole(path: Path, contents: bytes, force: bool) -> None:
    """Write a file that appears under its name only when it is complete."""
    staged = stage(path)
    try:
        with writing(path):
            staged.write_bytes(contents)
            publish(staged, path, force)
    finally:
        staged.unlink(missing_ok=True)


def stage(path: Path) -> Path:
    """Make an empty file beside the target. Doing so before the solve finds an unwritable output early."""
    staged = path.with_name(f"{path.name[:_LONGEST_STEM]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        staged.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"output: cannot write {path}: {error.strerror} ({path.absolute().parent})") from None
    remove_if_ended(staged)
    return staged


def reserve(path: Path, more: int) -> None:
    """Grow a file by zeros that are really allocated. HDF5 and MPI-IO do not survive running out of space.

    Where the file system cannot allocate ahead, only look whether the space is there now.
    """
    more += METADATA_BYTES
    with path.open("r+b") as file:
        size = os.fstat(file.fileno()).st_size
        failure = _allocate(file.fileno(), size, more)
        if failure in (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS, _ENOTSUPP):
            failure = _foreseen_failure(file.fileno(), size, more)
    if failure:
        raise OSError(failure, os.strerror(failure))


def _foreseen_failure(descriptor: int, size: int, more: int) -> int:
    """The error number that growing a file would give at present, or 0."""
    disk = os.fstatvfs(descriptor)
    reports_its_size = disk.f_blocks > 0
    if reports_its_size and disk.f_bavail * disk.f_frsize < more:
        return errno.ENOSPC
    size_limit = resource.getrlimit(resource.RLIMIT_FSIZE)[0]
    if 0 <= size_limit < size + more:
        return errno.EFBIG
    return 0


@cache
def _libc() -> ctypes.CDLL:
    """Loaded once, as each handle makes classes that only the garbage collector frees."""
    return ctypes.CDLL(None, use_errno=True)


def _allocate(descriptor: int, start: int, length: int) -> int:
    """The error number, or 0. Not posix_fallocate, which glibc emulates by one small write to every block."""
    libc = _libc()
    if (fallocate := getattr(libc, "fallocate64", None) or getattr(libc, "fallocate", None)) is None:
        return errno.ENOSYS
    while fallocate(descriptor, 0, ctypes.c_int64(start), ctypes.c_int64(length)):
        if (number := ctypes.get_errno()) != errno.EINTR:
            return number
    return 0


@contextmanager
def writing(target: Path, failure: type[ParhodgeError] = ParhodgeError) -> Iterator[None]:
    """Turn an OSError within the block into a `failure` that names the output."""
    try:
        yield
    except OSError as error:
        raise failure(f"output: cannot write {target}: {error.strerror or error}") from None


def publish(staged: Path, path: Path, replace: bool) -> None:
    """Give a staged file its name in one step, once its data is on the disk."""
    with staged.open("rb") as file:
        os.fsync(file.fileno())
    if not replace and path.exists():  # another run took the name meanwhile
        kept = staged.rename(staged.with_suffix(path.suffix))
        raise ParhodgeError(f"output: {path} appeared during the run and was left alone; this result is in {kept}")
    staged.replace(path)
