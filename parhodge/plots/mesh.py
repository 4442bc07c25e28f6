"""A domain's patches and knot spans in space, with the name and the kind of each wall."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from parhodge.base.errors import InputError
from parhodge.geometry.maps.element_maps import BezierMaps
from parhodge.plots.body_parts import BodySketch
from parhodge.plots.cutaway import draw_body
from parhodge.plots.flat_mesh import draw_flat
from parhodge.plots.key import draw_key
from parhodge.plots.sketch import COLLAPSED, Sketch
from parhodge.plots.solid_mesh import draw_solid
from parhodge.plots.space import extent
from parhodge.plots.steps import draw_steps_beside

_NOT_DRAWN = -1
"""No kind of face."""
_MOST_PATCHES_DRAWN = 10_000
"""Of a 3D domain. With more, their lines would merge and take minutes, so only the body is drawn."""


def draw_mesh(sketch: Sketch) -> Figure:
    """A domain with its key. It is laid out by hand, because labels are placed by the room that they take."""
    figure = Figure()
    if isinstance(sketch, BodySketch):
        draw_body(figure, sketch)
    elif sketch.refusal and not extent(sketch.cloud).all():
        raise InputError(sketch.refusal)
    elif sketch.n == 3 and len(sketch.patches) > _MOST_PATCHES_DRAWN:
        draw_body(
            figure,
            BodySketch(
                sketch.patches,
                sketch.kinds,
                (),
                sketch.unit,
                {},
                sketch.wall_names,
                refusal=sketch.refusal,
                spots=sketch.spots,
            ),
        )
    else:
        if isinstance(sketch.patches.maps, BezierMaps):  # a mesh may have collapsed faces in every element
            sketch = replace(sketch, kinds=np.where(sketch.kinds == COLLAPSED, _NOT_DRAWN, sketch.kinds))
        draw_domain = draw_solid if sketch.n == 3 else draw_flat
        draw_key(figure, sketch, missing=draw_domain(figure, sketch))
    if sketch.n == 3 and sketch.steps is not None:
        draw_steps_beside(figure, sketch.steps, sketch.unit)
    return figure
