"""Which picture is wanted, and whether the options suit it."""

from collections.abc import Sequence
from typing import NamedTuple

from parhodge.base.errors import InputError

_FIELD = ("mode", "port", "at", "gradient")
_CURVE = (*_FIELD, "field", "component", "derivative", "range", "log")
_SWEEP = ("entries", "zoom")
OPTIONS = {
    "field": (*_CURVE, "slice", "zoom", "field_lines"),
    "mesh": (),
    "patches": (),
    "spectrum": (),
    "signal": ("probe", "component"),
    "axis": _CURVE,
    "line": (*_CURVE, "probe", "line"),
    "wall": (*_FIELD, "slice", "log"),
    "r-over-q": ("zoom", "range"),
    "magnitude": (*_SWEEP, "range"),
    "phase": (*_SWEEP, "range"),
    "delay": (*_SWEEP, "range"),
    "smith": (*_SWEEP, "smith"),
    "convergence": ("mode", "figure"),
    "dispersion": (),
}
"""Each picture by its name, with the options that apply to it."""


class Choice(NamedTuple):
    """The options of `parhodge plot` that say what is drawn, as the user gave them."""

    picture: str | None = None
    mode: int | None = None
    """Counted from 1, as are `probe` and `port`."""
    field: str | None = None
    component: str | None = None
    derivative: bool = False
    slice: str | None = None
    probe: int | None = None
    gradient: str | None = None
    line: str | None = None
    figure: str | None = None
    at: str | None = None
    port: int | None = None
    entries: str | None = None
    smith: bool = False
    zoom: str | None = None
    range: str | None = None
    log: bool = False
    field_lines: bool = False

    def among(self, offered: Sequence[str]) -> str:
        """The picture that was named, or else the first of those offered that takes the given options."""
        if self.picture is not None and self.picture not in offered:
            raise InputError(f"--picture: this file has no {self.picture} to draw; it offers {', '.join(offered)}")
        candidates = offered if self.picture is None else [self.picture]
        given = [name for name in self._fields[1:] if getattr(self, name) not in (None, False)]
        strays = {picture: [name for name in given if name not in OPTIONS[picture]] for picture in candidates}
        best = min(candidates, key=lambda picture: len(strays[picture]))
        if self.smith and "smith" in candidates:
            best = "smith"
        if strays[best]:
            raise InputError(f"--{strays[best][0].replace('_', '-')}: it does not apply to the {best} picture")
        return best

    def component_index(self, count: int) -> int | None:
        """Which of a field's `count` components is wanted, from 0. None if all are."""
        if self.component is None:
            return None
        refusal = f"--component: there is no {self.component}, as this field"
        if count == 1:
            raise InputError(f"{refusal} is a scalar")
        index = "xyz".index(self.component)
        if index >= count:
            raise InputError(f"{refusal} has only {' and '.join('xyz'[:count])}")
        return index


def position(option: str, number: int | None, count: int) -> int:
    """From a number that counts from 1, and is 1 by default, to an index."""
    number = number or 1
    if number > count:
        raise InputError(f"{option}: there is no {number}; this file holds {count}, counted from 1")
    return number - 1
