"""parhodge plot"""

import os
import sys
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path

from parhodge.base.errors import InputError, ParhodgeError
from parhodge.cli.streams import print_warnings
from parhodge.plots.choice import Choice


def main(arguments: Namespace) -> int:
    """Draw a case, a result or a study to a file."""
    if find_spec("matplotlib") is None:
        raise ParhodgeError("plot: matplotlib is not installed; install the extra parhodge[plot]")
    choice = Choice(*(getattr(arguments, name) for name in Choice._fields))
    if _is_case(arguments.file):
        _plot_case(arguments, choice)
    else:
        _plot_stored(arguments, choice)
    return 0


def _plot_case(arguments: Namespace, choice: Choice) -> None:
    """A case that is refused is drawn first, since the picture shows where the fault is."""
    from parhodge.plots.case_sketch import case_sketch
    from parhodge.plots.pictures import write_sketch

    picture = choice.among(["mesh", "patches"])
    sketch, warnings = case_sketch(arguments.file, arguments.settings, with_patches=picture == "patches")
    output = arguments.output or Path(f"{arguments.file.stem}-domain.png")
    write_sketch(sketch, arguments.file, output, arguments.force)
    print_warnings(warnings)
    print(f"wrote {output}", file=sys.stderr)
    if sketch.refusal:
        raise InputError(sketch.refusal)


def _plot_stored(arguments: Namespace, choice: Choice) -> None:
    from parhodge.plots.pictures import write_picture

    if arguments.settings:
        raise InputError(f"--set: it applies to a case file, and {arguments.file} is none")
    output = arguments.output or Path(f"{arguments.file.stem}.png")
    write_picture(arguments.file, output, choice, arguments.force)
    print(f"wrote {output}", file=sys.stderr)


def _is_case(path: Path) -> bool:
    """A case need not end in .toml. A file that is named as HDF5 is taken for a result, even if it is damaged."""
    import h5py

    if path.suffix.lower() == ".toml":
        return True
    is_named_hdf5 = {".h5", ".hdf5"} & {suffix.lower() for suffix in path.suffixes}
    return not is_named_hdf5 and path.is_file() and os.access(path, os.R_OK) and not h5py.is_hdf5(path)
