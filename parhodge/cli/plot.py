"""parhodge plot"""

import sys
from argparse import Namespace
from importlib.util import find_spec
from pathlib import Path

from parhodge.errors import ParhodgeError


def main(arguments: Namespace) -> int:
    if find_spec("matplotlib") is None:
        raise ParhodgeError("plot: matplotlib is not installed; install the extra parhodge[plot]")
    from parhodge.plots.choice import Choice
    from parhodge.plots.pictures import write_picture

    output = arguments.output or Path(f"{arguments.file.stem}.png")
    choice = Choice(*(getattr(arguments, name) for name in Choice._fields))
    write_picture(arguments.file, output, choice, arguments.force)
    print(f"wrote {output}", file=sys.stderr)
    return 0
