"""Finding the compiled libraries, and saying what to do when they do not load."""

import re
import shlex
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from parhodge.base.environment.limits import is_out_of_memory
from parhodge.base.errors import ParhodgeError

_OTHER_NUMPY = re.compile(r"numpy\.\w+ size changed|numpy\.core\.\w+ failed to import|_ARRAY_API not found")
_DEBIAN_STEPS = (
    "make the environment with `/usr/bin/python3 -m venv --system-site-packages`, "
    "and install parhodge into it with `pip install --no-deps`"
)

_added: list[str] = []


def debian_module_folders(library: str) -> list[Path]:
    """Where Debian keeps petsc4py or slepc4py. Without its -dev packages nothing points there."""
    return sorted(Path(f"/usr/lib/{library}dir").glob("*/*-real/lib/python3/dist-packages"))[-1:]


def find_petsc_modules() -> None:
    """Put Debian's petsc4py and slepc4py on the path, if this is Debian's Python and does not find them."""
    for library in ("petsc", "slepc"):
        if find_spec(f"{library}4py") is None and sys.base_prefix == "/usr":
            folders = [str(folder) for folder in debian_module_folders(library)]
            sys.path.extend(folders)
            _added.extend(folders)


def command_to_expose_petsc() -> str | None:
    """If only parhodge finds petsc4py, the shell command after which every script does."""
    if not _added:
        return None
    target = Path(sysconfig.get_path("purelib"), "petsc-folders.pth")
    return f"ls -d {shlex.join(_added)} >> {shlex.quote(str(target))}"


@contextmanager
def numpy_mismatch_explained() -> Iterator[None]:
    """Turn the failed import of a library that was built for another NumPy into advice."""
    try:
        yield
    except (ImportError, ValueError) as error:
        if isinstance(error, ParhodgeError) or not _OTHER_NUMPY.search(str(error)):
            raise
        import numpy as np

        major = int(np.__version__.split(".")[0])
        other_versions = f"<{major}" if major > 1 else ">=2"
        raise ParhodgeError(
            f"a compiled library, such as petsc4py or h5py, was built for another NumPy than {np.__version__} in "
            f"{Path(np.__file__).parent}. Install the NumPy that it was built for, probably with "
            f"`{sys.executable} -m pip install 'numpy{other_versions}'`. "
            f"With Debian's packages it is better to {_DEBIAN_STEPS}. See docs/start/install.md"
        ) from None


@contextmanager
def missing_libraries_explained() -> Iterator[None]:
    """Turn a failed import of MPI, PETSc or SLEPc into advice on how to install them."""
    try:
        with numpy_mismatch_explained():
            yield
    except (ImportError, RuntimeError) as error:  # mpi4py's wheel raises the second if it finds no MPI
        if is_out_of_memory(error) or hasattr(error, "ierr"):
            raise
        raise ParhodgeError(
            f"mpi4py, petsc4py and slepc4py are needed, and one does not import: {error}. On a cluster, load the "
            "site's modules. On Debian, install python3-petsc4py-real, python3-slepc4py-real and python3-mpi4py, "
            f"{_DEBIAN_STEPS}. See docs/start/install.md"
        ) from error
