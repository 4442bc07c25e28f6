"""parhodge plot"""

import os
import sys
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path

from parhodge.base.errors import InputError, ParhodgeError


def main(arguments: Namespace) -> int:
    if find_spec("matplotlib") is None:
        raise ParhodgeError("plot: matplotlib is not installed; install the extra parhodge[plot]")
    from parhodge.plots.choice import Choice
    from parhodge.plots.pictures import write_picture, write_sketch

    source, choice = arguments.file, Choice(*(getattr(arguments, name) for name in Choice._fields))
    refusal = ""
    if _is_case(source):
        from parhodge.plots.case_sketch import case_sketch

        choice.among(["mesh"])
        sketch, warnings = case_sketch(source, arguments.settings)
        output, refusal = arguments.output or Path(f"{source.stem}-domain.png"), sketch.refusal
        write_sketch(sketch, source, output, arguments.force)
        for message in warnings:
            print(f"warning: {message}", file=sys.stderr)
    elif arguments.settings:
        raise InputError(f"--set: it applies to a case file, and {source} is none")
    else:
        output = arguments.output or Path(f"{source.stem}.png")
        write_picture(source, output, choice, arguments.force)
    print(f"wrote {output}", file=sys.stderr)
    if refusal:
        raise InputError(refusal)
    return 0


def _is_case(path: Path) -> bool:
    """A case need not end in .toml. A file that is named as HDF5 is taken for a result, even if it is damaged."""
    import h5py

    if path.suffix.lower() == ".toml":
        return True
    named = {".h5", ".hdf5"} & {suffix.lower() for suffix in path.suffixes}
    return not named and path.is_file() and os.access(path, os.R_OK) and not h5py.is_hdf5(path)
