"""The picture that only one kind of result has. A new kind adds a module that draws it, and a row to `OWN_PICTURES`."""

from collections.abc import Callable
from typing import NamedTuple

from matplotlib.figure import Figure

from parhodge.plots.choice import Choice
from parhodge.plots.guide import draw_guide, has_several_frequencies
from parhodge.plots.impedances import draw_r_over_q, has_r_over_q
from parhodge.plots.scattering import draw_delay, draw_magnitude, draw_phase, draw_smith
from parhodge.plots.signal import draw_signal, has_signal
from parhodge.plots.spectrum import draw_spectrum, has_modes, has_several_modes
from parhodge.plots.wall import draw_wall, has_wall_field
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.model import EigenResult, GuideResult, ProblemResult, ScatteringResult, TransientResult


class OwnPicture(NamedTuple):
    """A picture of one kind of result, and when it is offered."""

    name: str
    """As --picture takes it. `choice.OPTIONS` lists the options that go with it."""
    draw: Callable[[Figure, StoredRun, Choice], None]
    is_offered: Callable[[StoredRun], bool]
    is_default: Callable[[StoredRun], bool]
    """Whether it says more than a picture of the field."""


def _always(stored: StoredRun) -> bool:
    return True


def _never(stored: StoredRun) -> bool:
    return False


_WALL = OwnPicture("wall", draw_wall, is_offered=has_wall_field, is_default=_never)
OWN_PICTURES: dict[type[ProblemResult], list[OwnPicture]] = {
    EigenResult: [
        OwnPicture("spectrum", draw_spectrum, is_offered=has_modes, is_default=has_several_modes),
        OwnPicture("r-over-q", draw_r_over_q, is_offered=has_r_over_q, is_default=_never),
        _WALL,
    ],
    TransientResult: [OwnPicture("signal", draw_signal, is_offered=has_signal, is_default=has_signal)],
    ScatteringResult: [
        OwnPicture("magnitude", draw_magnitude, is_offered=_always, is_default=_always),
        OwnPicture("phase", draw_phase, is_offered=_always, is_default=_never),
        OwnPicture("delay", draw_delay, is_offered=_always, is_default=_never),
        OwnPicture("smith", draw_smith, is_offered=_always, is_default=_never),
        _WALL,
    ],
    GuideResult: [OwnPicture("dispersion", draw_guide, is_offered=_always, is_default=has_several_frequencies), _WALL],
}


def own_pictures(stored: StoredRun) -> list[OwnPicture]:
    """The pictures that a result offers because of its kind."""
    problem = stored.result.problem
    if problem is None:
        return []
    return [picture for picture in OWN_PICTURES.get(type(problem), []) if picture.is_offered(stored)]
