"""Output appears under its name only when it is whole, and space is claimed before it is needed. No MPI here."""

import errno
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from parhodge.errors import InputError, ParhodgeError

METADATA_BYTES = 256 * 1024


def check_target(path: Path, force: bool) -> None:
    if path.exists() and not path.is_file():
        raise InputError(f"output: {path} exists and is not a regular file")
    if path.exists() and not force:
        raise InputError(f"output: {path} exists; pass --force to replace it, or choose another name")


def check_output(path: Path, force: bool, inputs: Iterable[Path]) -> None:
    """Before the work: that the file may be written, and is not one that the command reads."""
    with writing(path, InputError):
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"output: {path} is an input of this command; choose another name with -o")
        check_target(path, force)
        stage(path).unlink()


def write_whole(path: Path, contents: bytes, force: bool) -> None:
    """The file appears under its name only when it is complete."""
    staged = stage(path)
    try:
        with writing(path):
            staged.write_bytes(contents)
            publish(staged, path, force)
    finally:
        staged.unlink(missing_ok=True)


def stage(path: Path) -> Path:
    """Make an empty file beside the target. Doing so before the solve finds an unwritable output early."""
    staged = path.with_name(f"{path.name[:200]}.{uuid.uuid4().hex[:8]}.partial")
    try:
        staged.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"output: cannot write {path}: {error.strerror} ({path.absolute().parent})") from None
    return staged


def reserve(path: Path, more: int) -> None:
    """Grow a file by zeros that are really allocated. HDF5 and MPI-IO do not survive running out of space."""
    with path.open("r+b") as file:
        try:
            os.posix_fallocate(file.fileno(), os.fstat(file.fileno()).st_size, more + METADATA_BYTES)
        except OSError as error:
            if error.errno not in (errno.EOPNOTSUPP, errno.EINVAL, errno.ENOSYS):
                raise


@contextmanager
def writing(target: Path, failure: type[ParhodgeError] = ParhodgeError) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise failure(f"output: cannot write {target}: {error.strerror or error}") from None


def publish(staged: Path, path: Path, replace: bool) -> None:
    """Rename in one step, once the data is on the disk."""
    with staged.open("rb") as file:
        os.fsync(file.fileno())
    if not replace and path.exists():  # another run took the name meanwhile
        kept = staged.rename(staged.with_suffix(path.suffix))
        raise ParhodgeError(f"output: {path} appeared during the run and was left alone; this result is in {kept}")
    staged.replace(path)
