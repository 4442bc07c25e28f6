"""The pictures of `parhodge plot`, from Python."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from parhodge.api.fields import PathName, is_index
from parhodge.base.errors import InputError, ParhodgeError
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.plots.choice import Choice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NUMBERS = ("mode", "probe", "port")
"""These count from 0 in Python, and from 1 in a command."""
_FLAGS = tuple(name for name, default in Choice._field_defaults.items() if default is False)
_LARGEST_NUMBER = 10**9


def drawn(source: Path, output: PathName | None, force: bool, options: Mapping[str, Any]) -> "Figure":
    """The picture of a result file, which is also written to `output` if that is given."""
    if find_spec("matplotlib") is None:
        raise ParhodgeError("plot: matplotlib is not installed; install the extra parhodge[plot]")
    from parhodge.plots.pictures import draw, write_picture

    choice = Choice(**{name: _as_typed(name, value) for name, value in options.items() if value is not None})
    if output is None:
        return draw(source, choice)
    return write_picture(source, Path(output), choice, force)


def _as_typed(name: str, value: Any) -> Any:
    """An option as the command would get it. A pair of numbers or of points becomes a text such as "0,0:9,5"."""
    if name not in Choice._fields:
        raise InputError(f"{name}: no such option; {suggestion(name, Choice._fields)}they are those of parhodge plot")
    if name in _NUMBERS:
        if not is_index(value, _LARGEST_NUMBER):
            raise InputError(f"{name}: expected a whole number, counted from 0; got {brief(value)}")
        return int(value) + 1
    if name in _FLAGS:
        return bool(value)
    if not isinstance(value, list | tuple | np.ndarray):
        return str(value)
    separator = "," if name == "entries" else ":"
    return separator.join(",".join(map(str, np.ravel(part))) for part in value)
