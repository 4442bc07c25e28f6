"""A domain's patches and knot spans in space, with the name and the kind of each wall."""

from matplotlib.figure import Figure

from parhodge.base.errors import InputError
from parhodge.plots.flat_mesh import draw_flat
from parhodge.plots.key import draw_key
from parhodge.plots.sketch import Sketch
from parhodge.plots.solid_mesh import draw_solid
from parhodge.plots.space import extent


def draw_mesh(sketch: Sketch) -> Figure:
    """A domain with its key. It is laid out by hand, because labels are placed by the room that they take."""
    if sketch.refusal and not extent(sketch.cloud).all():
        raise InputError(sketch.refusal)
    figure = Figure()
    draw_domain = draw_solid if sketch.n == 3 else draw_flat
    draw_key(figure, sketch, missing=draw_domain(figure, sketch))
    return figure
