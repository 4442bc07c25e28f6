"""What a site or a user has told Open MPI. Its own answer (MPI_T, ompi_info) takes longer than our short cuts save."""

import ctypes
import os
import re
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

_SYSTEM_FILE = "openmpi-mca-params.conf"
_OVERRIDE_FILE = "openmpi-mca-params-override.conf"
_LINE = re.compile(r"^[ \t]*(?:--?mca[ \t]+)?(\w+)[ \t=]+([^#\n]*)", re.MULTILINE)
_NAMES_MORE_FILES = re.compile(r"mca_(base_)?(override_)?(param|envar)_file")
"""How --tune, -am and a list of other parameter files reach a rank."""
_NEEDED_BY_OB1 = {"pml": {"ob1"}, "mtl": set(), "btl": {"self", "vader", "sm", "tcp"}}


class Parameters(NamedTuple):
    """The MCA parameters that have been given to Open MPI."""

    stated: list[tuple[str, str]]
    """Every name and value, also those that another source overrules."""
    complete: bool
    """False if there may be a file that was not read."""

    def mentions(self, prefix: str) -> bool:
        """Whether the name of any parameter starts like this."""
        return any(name.startswith(prefix) for name, _ in self.stated)

    def chooses_transport(self) -> bool:
        """Whether a transport is chosen. Ruling out fabrics, as Debian's own file does, is no choice."""
        for name, value in self.stated:
            if name in _NEEDED_BY_OB1 and value:
                excluded = {word.strip() for word in value.lstrip("^").split(",")}
                if not value.startswith("^") or excluded & _NEEDED_BY_OB1[name]:
                    return True
        return any(map(self.mentions, ("pml_", "mtl_", "common_ucx_")))


def stated_parameters() -> Parameters:
    """From the environment, which is also how mpirun passes on --mca, and from the user's and the system's files."""
    pairs = [
        (name.removeprefix("OMPI_MCA_"), value) for name, value in os.environ.items() if name.startswith("OMPI_MCA_")
    ]
    folders = _system_folders()
    files = [folder / name for folder in folders for name in (_SYSTEM_FILE, _OVERRIDE_FILE)]
    for path in (Path(os.path.expanduser("~/.openmpi/mca-params.conf")), *files):
        if os.path.isfile(path) and os.access(path, os.R_OK):
            pairs += _LINE.findall(path.read_text(errors="replace"))
    stated = [(re.sub("^(ompi|opal|orte)_", "", name), value.strip(" \t\r\"'")) for name, value in pairs]
    names_more_files = any(_NAMES_MORE_FILES.match(name) for name, _ in stated)
    return Parameters(stated, complete=bool(folders) and not names_more_files)


def _system_folders() -> list[Path]:
    """Those that may be the sysconfdir of mpi4py's Open MPI. There is none for another MPI, or an unusual layout."""
    if named := os.environ.get("OPAL_SYSCONFDIR"):
        return [Path(named)]
    folders = []
    if prefix := os.environ.get("OPAL_PREFIX"):
        folders.append(Path(prefix, "etc"))
    if (library := _library()) and re.match("/(usr/)?lib", str(library)):
        folders += Path("/etc").glob("openmpi*")
    elif library:
        folders.append(library.parent.parent / "etc")
    return [folder for folder in folders if os.path.isfile(folder / _SYSTEM_FILE)]


def _library() -> Path | None:
    try:
        if (spec := find_spec("mpi4py.MPI")) is None:
            return None
        ctypes.CDLL(spec.origin)  # unlike an import, this does not start MPI
        found = re.search(r"/.*/libopen-pal\.so", Path("/proc/self/maps").read_text(errors="replace"))
    except (ImportError, OSError, RuntimeError, ValueError):  # the import that follows explains it
        return None
    return Path(found[0]) if found else None
