"""The pictures of the README and the manual: packaged examples, drawn as `parhodge plot` draws them."""

from pathlib import Path
from tempfile import TemporaryDirectory

import parhodge
from drivers.paper.figures import save_small
from parhodge.cli.example import FOLDER
from parhodge.plots.choice import Choice
from parhodge.plots.pictures import write_picture

GALLERY = {
    "readme": ("tesla", Choice(slice="x=0")),
    "filter": ("filter", Choice()),
    "mesh": ("poisson", Choice(picture="mesh")),
    "signal": ("pulse", Choice()),
    "qwr": ("qwr", Choice(mode=1)),
    "puck": ("puck", Choice(mode=1, field="h")),
    "tesla9": ("tesla9", Choice(mode=9, gradient="25 MV/m")),
    "tesla9-axis": ("tesla9", Choice("axis", mode=9, gradient="25 MV/m")),
}


def write_example(name: str, folder: Path) -> None:
    example, choice = GALLERY[name]
    with TemporaryDirectory() as scratch:
        result = Path(scratch, "result.h5")
        parhodge.solve(FOLDER / f"{example}.toml", result)
        write_picture(result, folder / f"{name}.png", choice, force=True)
    if name not in ("readme", "qwr", "puck", "tesla9"):  # a palette would band its smooth colours
        save_small(folder / f"{name}.png", folder / f"{name}.png")
