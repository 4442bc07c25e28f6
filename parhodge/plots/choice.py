"""Which picture is wanted, and whether the options suit it."""

from collections.abc import Sequence
from typing import NamedTuple

from parhodge.base.errors import InputError

OPTIONS = {
    "field": ("mode", "field", "component", "derivative", "gradient", "slice"),
    "mesh": (),
    "spectrum": (),
    "signal": ("probe", "component"),
    "axis": ("mode", "field", "component", "derivative", "gradient"),
    "line": ("mode", "field", "component", "derivative", "gradient", "probe", "line"),
    "convergence": ("mode", "figure"),
    "dispersion": (),
}
"""Each picture by its name, with the options that apply to it."""


class Choice(NamedTuple):
    """The options of `parhodge plot` that say what is drawn, as the user gave them."""

    picture: str | None = None
    mode: int | None = None
    """Counted from 1, as is `probe`."""
    field: str | None = None
    component: str | None = None
    derivative: bool = False
    slice: str | None = None
    probe: int | None = None
    gradient: str | None = None
    line: str | None = None
    figure: str | None = None

    def among(self, offered: Sequence[str]) -> str:
        """The picture that was named, or else the first of those offered that takes the given options."""
        if self.picture is not None and self.picture not in offered:
            raise InputError(f"--picture: this file has no {self.picture} to draw; it offers {', '.join(offered)}")
        candidates = offered if self.picture is None else [self.picture]
        given = [name for name in self._fields[1:] if getattr(self, name) not in (None, False)]
        strays = {picture: [name for name in given if name not in OPTIONS[picture]] for picture in candidates}
        best = min(candidates, key=lambda picture: len(strays[picture]))
        if strays[best]:
            raise InputError(f"--{strays[best][0]}: it does not apply to the {best} picture")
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
